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

#[cfg(test)]
mod tests {
    use super::*;

    fn derive(secret: &str, parts: &[&str]) -> Vec<u8> {
        Secret::parse(secret, 1).unwrap().derive(parts).as_ref().to_vec()
    }

    #[test]
    fn parts_that_join_to_the_same_text_give_different_values() {
        assert_ne!(derive("s", &["ab", "c"]), derive("s", &["a", "bc"]));
    }

    #[test]
    fn a_line_end_that_an_editor_adds_is_no_part_of_the_secret() {
        assert_eq!(derive("s\r\n", &["a"]), derive("s", &["a"]));
        assert!(Secret::parse("s\n", 2).is_err());
    }
}
