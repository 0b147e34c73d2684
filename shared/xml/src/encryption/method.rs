//! How an assertion is to be encrypted.

use super::cipher::Cipher;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Encryption {
    pub cipher: Cipher,
    pub transport: KeyTransport,
    /// Whether `EncryptedKey` stands beside `EncryptedData` instead of inside it.
    pub detached: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyTransport {
    Rsa15,
    RsaOaep,
}

impl KeyTransport {
    pub(super) fn uri(self) -> &'static str {
        match self {
            Self::Rsa15 => "http://www.w3.org/2001/04/xmlenc#rsa-1_5",
            Self::RsaOaep => "http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p",
        }
    }
}
