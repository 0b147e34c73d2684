//! The relying party's settings. A manifest may override each of them for one application.

use saml_issuer_xml::algorithm::Hash;
use saml_issuer_xml::encryption::{Cipher, Encryption, KeyTransport};
use saml_issuer_xml::time::Precision;

use crate::diagnostic::{Diagnostics, Mistake, Origin, boolean, choose, number};

/// The most that `RequestContextMaximumLengthInBytes` can allow.
pub const RELAY_STATE_BYTES: usize = 2048;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub hash: Hash,
    pub sign_response: bool,
    pub encrypt: bool,
    pub encryption: Encryption,
    pub idp_initiated: bool,
    pub precision: Precision,
    pub relay_state_bytes: usize,
    pub sign_assertion: bool,
    pub signed_requests: bool,
}

/// One setting, read and checked.
#[derive(Debug, Clone, Copy)]
pub enum Setting {
    Hash(Hash),
    SignResponse(bool),
    Encrypt(bool),
    Cipher(Cipher),
    Transport(KeyTransport),
    Detached(bool),
    IdpInitiated(bool),
    WholeSeconds(bool),
    RelayStateBytes(usize),
    SignAssertion(bool),
    SignedRequests(bool),
}

impl Default for Settings {
    /// B2C's defaults, on which old applications rely.
    fn default() -> Self {
        Self {
            hash: Hash::Sha256,
            sign_response: true,
            encrypt: false,
            encryption: Encryption {
                cipher: Cipher::Aes256,
                transport: KeyTransport::Rsa15,
                detached: false,
            },
            idp_initiated: false,
            precision: Precision::Milliseconds,
            relay_state_bytes: 1000,
            sign_assertion: false,
            signed_requests: false,
        }
    }
}

impl Settings {
    pub fn apply(&mut self, setting: Setting) {
        match setting {
            Setting::Hash(hash) => self.hash = hash,
            Setting::SignResponse(on) => self.sign_response = on,
            Setting::Encrypt(on) => self.encrypt = on,
            Setting::Cipher(cipher) => self.encryption.cipher = cipher,
            Setting::Transport(transport) => self.encryption.transport = transport,
            Setting::Detached(on) => self.encryption.detached = on,
            Setting::IdpInitiated(on) => self.idp_initiated = on,
            Setting::WholeSeconds(on) => {
                self.precision = if on { Precision::Seconds } else { Precision::Milliseconds }
            }
            Setting::RelayStateBytes(bytes) => self.relay_state_bytes = bytes,
            Setting::SignAssertion(on) => self.sign_assertion = on,
            Setting::SignedRequests(on) => self.signed_requests = on,
        }
    }

    /// Something is always signed.
    pub fn signs_assertion(&self) -> bool {
        self.sign_assertion || !self.sign_response
    }

    /// Each of [`Setting::NAMES`] with its value, as a policy would spell it.
    pub fn describe(&self) -> impl Iterator<Item = (&'static str, String)> {
        Setting::NAMES.into_iter().zip([
            format!("{:?}", self.hash),
            self.sign_response.to_string(),
            self.encrypt.to_string(),
            format!("{:?}", self.encryption.cipher),
            format!("{:?}", self.encryption.transport),
            self.encryption.detached.to_string(),
            self.idp_initiated.to_string(),
            (self.precision == Precision::Seconds).to_string(),
            self.relay_state_bytes.to_string(),
            self.sign_assertion.to_string(),
            self.signed_requests.to_string(),
        ])
    }
}

impl Setting {
    pub const NAMES: [&'static str; 11] = [
        "XmlSignatureAlgorithm",
        "WantsSignedResponses",
        "WantsEncryptedAssertions",
        "DataEncryptionMethod",
        "KeyEncryptionMethod",
        "UseDetachedKeys",
        "IdpInitiatedProfileEnabled",
        "RemoveMillisecondsFromDateTime",
        "RequestContextMaximumLengthInBytes",
        "WantAssertionsSigned",
        "AuthnRequestsSigned",
    ];

    /// The one of `names` that `key` means. B2C's documentation spells one of them in two ways.
    pub fn name(key: &str, names: &[&'static str]) -> Option<&'static str> {
        let key = if key.eq_ignore_ascii_case("WantsEncryptedAssertion") {
            "WantsEncryptedAssertions"
        } else {
            key
        };
        names.iter().copied().find(|name| name.eq_ignore_ascii_case(key))
    }

    /// Reads `value` for `name`, which is one of [`Self::NAMES`].
    pub fn read(name: &str, value: &str, origin: &Origin, log: &mut Diagnostics) -> Option<Self> {
        let setting = match name {
            "XmlSignatureAlgorithm" => return read_hash(value, origin, log).map(Self::Hash),
            "DataEncryptionMethod" if value.trim().eq_ignore_ascii_case("Sha512") => {
                log.warn(
                    origin,
                    "DataEncryptionMethod Sha512 is no cipher; Aes256 is used",
                    "write Aes256Gcm or Aes256",
                );
                Ok(Self::Cipher(Cipher::Aes256))
            }
            "DataEncryptionMethod" => {
                use Cipher::*;
                let ciphers = [
                    ("Aes256", Aes256),
                    ("Aes192", Aes192),
                    ("Aes128", Aes128),
                    ("Aes256Gcm", Aes256Gcm),
                    ("Aes128Gcm", Aes128Gcm),
                ];
                choose(name, value, &ciphers).map(Self::Cipher)
            }
            "KeyEncryptionMethod" => choose(
                name,
                value,
                &[("Rsa15", KeyTransport::Rsa15), ("RsaOaep", KeyTransport::RsaOaep)],
            )
            .map(Self::Transport),
            "RequestContextMaximumLengthInBytes" => {
                number(name, value, 1..=RELAY_STATE_BYTES as i64)
                    .map(|bytes| Self::RelayStateBytes(bytes as usize))
            }
            "WantsSignedResponses" => boolean(name, value).map(Self::SignResponse),
            "WantsEncryptedAssertions" => boolean(name, value).map(Self::Encrypt),
            "UseDetachedKeys" => boolean(name, value).map(Self::Detached),
            "IdpInitiatedProfileEnabled" => boolean(name, value).map(Self::IdpInitiated),
            "RemoveMillisecondsFromDateTime" => boolean(name, value).map(Self::WholeSeconds),
            "WantAssertionsSigned" => boolean(name, value).map(Self::SignAssertion),
            "AuthnRequestsSigned" => boolean(name, value).map(Self::SignedRequests),
            _ => Err(Mistake::unknown("setting", name, &Self::NAMES)),
        };
        log.accept(origin, setting)
    }
}

pub(crate) fn read_hash(value: &str, origin: &Origin, log: &mut Diagnostics) -> Option<Hash> {
    let hashes = [
        ("Sha256", Hash::Sha256),
        ("Sha384", Hash::Sha384),
        ("Sha512", Hash::Sha512),
        ("Sha1", Hash::Sha1),
    ];
    let hash = log.accept(origin, choose("XmlSignatureAlgorithm", value, &hashes))?;
    if hash == Hash::Sha1 {
        log.warn(
            origin,
            "Sha1 signatures are weak",
            "use Sha256 as soon as the application accepts it",
        );
    }
    Some(hash)
}
