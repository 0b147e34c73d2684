//! Unguessable values, and the encodings they travel in.

use base64::Engine;
use base64::engine::general_purpose::{self, STANDARD_PAD_INDIFFERENT, URL_SAFE_NO_PAD};
use sha2::{Digest, Sha256};

/// 256 random bits, safe in a URL and in a cookie.
pub fn random() -> String {
    URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>())
}

/// Whether `text` has the shape of a [`random`] value.
pub fn is_random(text: &str) -> bool {
    text.len() == 43
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_')
}

/// An `xs:ID` of 160 random bits (core 1.3.4).
pub fn saml_id() -> String {
    format!("_{}", hex(&rand::random::<[u8; 20]>()))
}

/// The SHA-256 of `value` in unpadded base64url, which is also PKCE's `S256`.
pub fn digest(value: &str) -> String {
    URL_SAFE_NO_PAD.encode(Sha256::digest(value))
}

pub fn hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
    let mut text = String::with_capacity(bytes.len() * 2);
    text.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
    text
}

pub fn encode_base64(bytes: &[u8]) -> String {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    static ENGINE: std::sync::LazyLock<base64::engine::Simd> =
        std::sync::LazyLock::new(|| base64::engine::Simd::standard(general_purpose::PAD));
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    static ENGINE: general_purpose::GeneralPurpose = general_purpose::STANDARD;
    ENGINE.encode(bytes)
}

pub fn encode_base64_url(bytes: &[u8]) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub fn decode_base64_url(text: &str) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(text).ok()
}

/// Decodes base64 that may be wrapped, indented or unpadded.
pub fn decode_base64(text: impl AsRef<[u8]>) -> Option<Vec<u8>> {
    let mut compact = text.as_ref().to_vec();
    compact.retain(|byte| !byte.is_ascii_whitespace());
    STANDARD_PAD_INDIFFERENT.decode(compact).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digest_is_the_code_challenge_of_rfc_7636() {
        assert_eq!(
            digest("dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"),
            "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"
        );
    }

    #[test]
    fn base64_may_be_wrapped_or_unpadded_and_nothing_else() {
        for (text, expected) in
            [("YQ==", true), ("YQ", true), (" Y\r\n\tQ= =", true), ("Y!Q", false)]
        {
            assert_eq!(decode_base64(text), expected.then(|| b"a".to_vec()), "{text}");
        }
    }
}
