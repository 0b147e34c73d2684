//! A shared secret, and what is derived from it.

use aws_lc_rs::hmac;
use saml_issuer_xml::key::KeyError;
use zeroize::Zeroizing;

/// A shared secret. Has no `Debug`.
pub struct Secret {
    pub text: Zeroizing<String>,
    key: hmac::Key,
}

impl Secret {
    pub fn parse(text: &str, shortest: usize) -> Result<Self, KeyError> {
        let text = text.trim();
        if text.len() < shortest {
            return Err(KeyError::new(format!(
                "the secret must have {shortest} or more characters"
            )));
        }
        let key = hmac::Key::new(hmac::HMAC_SHA256, text.as_bytes());
        Ok(Self { text: Zeroizing::new(text.to_owned()), key })
    }

    /// HMAC-SHA-256 of `parts`, each preceded by its length so that no two lists collide.
    pub fn derive(&self, parts: &[&str]) -> hmac::Tag {
        let mut context = hmac::Context::with_key(&self.key);
        for part in parts {
            context.update(&(part.len() as u64).to_be_bytes());
            context.update(part.as_bytes());
        }
        context.sign()
    }
}
