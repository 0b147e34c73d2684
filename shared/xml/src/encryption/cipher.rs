//! The block ciphers of XML Encryption 1.1 section 5.2. Cipher text starts with its IV.

use aes::cipher::block_padding::{NoPadding, Pkcs7};
use aes::cipher::{
    BlockCipherDecrypt, BlockCipherEncrypt, BlockModeDecrypt, BlockModeEncrypt, KeyInit, KeyIvInit,
};
use aws_lc_rs::aead::{self, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};

const BLOCK: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cipher {
    Aes128,
    Aes192,
    Aes256,
    Aes128Gcm,
    Aes256Gcm,
}

impl Cipher {
    pub(super) fn from_uri(uri: &str) -> Option<Self> {
        let all = [Self::Aes128, Self::Aes192, Self::Aes256, Self::Aes128Gcm, Self::Aes256Gcm];
        all.into_iter().find(|cipher| cipher.uri() == uri)
    }

    pub fn uri(self) -> &'static str {
        match self {
            Self::Aes128 => "http://www.w3.org/2001/04/xmlenc#aes128-cbc",
            Self::Aes192 => "http://www.w3.org/2001/04/xmlenc#aes192-cbc",
            Self::Aes256 => "http://www.w3.org/2001/04/xmlenc#aes256-cbc",
            Self::Aes128Gcm => "http://www.w3.org/2009/xmlenc11#aes128-gcm",
            Self::Aes256Gcm => "http://www.w3.org/2009/xmlenc11#aes256-gcm",
        }
    }

    pub(super) fn key_length(self) -> usize {
        match self {
            Self::Aes128 | Self::Aes128Gcm => 16,
            Self::Aes192 => 24,
            Self::Aes256 | Self::Aes256Gcm => 32,
        }
    }

    /// `None` if the key has the wrong length.
    pub fn encrypt(self, key: &[u8], plain: &[u8]) -> Option<Vec<u8>> {
        match self {
            Self::Aes128 => encrypt_cbc::<aes::Aes128>(key, plain),
            Self::Aes192 => encrypt_cbc::<aes::Aes192>(key, plain),
            Self::Aes256 => encrypt_cbc::<aes::Aes256>(key, plain),
            Self::Aes128Gcm => encrypt_gcm(&aead::AES_128_GCM, key, plain),
            Self::Aes256Gcm => encrypt_gcm(&aead::AES_256_GCM, key, plain),
        }
    }

    pub fn decrypt(self, key: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
        match self {
            Self::Aes128 => decrypt_cbc::<aes::Aes128>(key, sealed),
            Self::Aes192 => decrypt_cbc::<aes::Aes192>(key, sealed),
            Self::Aes256 => decrypt_cbc::<aes::Aes256>(key, sealed),
            Self::Aes128Gcm => decrypt_gcm(&aead::AES_128_GCM, key, sealed),
            Self::Aes256Gcm => decrypt_gcm(&aead::AES_256_GCM, key, sealed),
        }
    }
}

fn encrypt_cbc<C: BlockCipherEncrypt + KeyInit>(key: &[u8], plain: &[u8]) -> Option<Vec<u8>> {
    let iv: [u8; BLOCK] = rand::random();
    let body =
        cbc::Encryptor::<C>::new_from_slices(key, &iv).ok()?.encrypt_padded_vec::<Pkcs7>(plain);
    Some([&iv, body.as_slice()].concat())
}

fn decrypt_cbc<C: BlockCipherDecrypt + KeyInit>(key: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
    let (iv, body) = sealed.split_at_checked(BLOCK)?;
    let mut plain = cbc::Decryptor::<C>::new_from_slices(key, iv)
        .ok()?
        .decrypt_padded_vec::<NoPadding>(body)
        .ok()?;
    // Section 5.2.1 fixes only the last byte of the padding.
    let padding = usize::from(*plain.last()?);
    plain.truncate(plain.len().checked_sub(padding).filter(|_| (1..=BLOCK).contains(&padding))?);
    Some(plain)
}

fn encrypt_gcm(algorithm: &'static aead::Algorithm, key: &[u8], plain: &[u8]) -> Option<Vec<u8>> {
    let key = LessSafeKey::new(UnboundKey::new(algorithm, key).ok()?);
    let nonce: [u8; NONCE_LEN] = rand::random();
    let mut sealed = Vec::with_capacity(NONCE_LEN + plain.len() + algorithm.tag_len());
    sealed.extend_from_slice(&nonce);
    sealed.extend_from_slice(plain);
    let nonce = Nonce::assume_unique_for_key(nonce);
    let tag = key.seal_in_place_separate_tag(nonce, Aad::empty(), &mut sealed[NONCE_LEN..]).ok()?;
    sealed.extend_from_slice(tag.as_ref());
    Some(sealed)
}

fn decrypt_gcm(algorithm: &'static aead::Algorithm, key: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
    let key = LessSafeKey::new(UnboundKey::new(algorithm, key).ok()?);
    let (nonce, body) = sealed.split_first_chunk()?;
    let mut plain = body.to_vec();
    let length = key
        .open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::empty(), &mut plain)
        .ok()?
        .len();
    plain.truncate(length);
    Some(plain)
}
