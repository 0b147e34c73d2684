//! Who can open what is encrypted.

use super::keys::*;
use crate::encryption::{Cipher, Encryption, KeyTransport, Transports, decrypt, encrypt_assertion};
use crate::{Dialect, Element};

const PLAIN: &str = "<a>secret é</a>";
const CIPHERS: [(Cipher, usize); 5] = [
    (Cipher::Aes128, 16),
    (Cipher::Aes192, 24),
    (Cipher::Aes256, 32),
    (Cipher::Aes128Gcm, 16),
    (Cipher::Aes256Gcm, 32),
];
const MODERN: Encryption =
    Encryption { cipher: Cipher::Aes256Gcm, transport: KeyTransport::RsaOaep, detached: false };

fn sealed(encryption: Encryption) -> String {
    encrypt_assertion(PLAIN, encryption, OURS.certificate()).unwrap().text
}

fn open(text: &str, keys: &[&Key], transports: Transports) -> Option<String> {
    let root = Element::parse(text, Dialect::Message).unwrap();
    let keys: Vec<_> = keys.iter().map(|key| key.private()).collect();
    decrypt(&root, &root, &keys, transports).map(|(plain, _)| plain)
}

#[test]
fn the_recipient_opens_every_cipher_with_the_key_in_either_place() {
    for (cipher, _) in CIPHERS {
        for detached in [false, true] {
            let text = sealed(Encryption { cipher, detached, ..MODERN });
            assert!(!text.contains("secret"));
            assert_eq!(
                open(&text, &[&OURS], Transports::OaepOnly).as_deref(),
                Some(PLAIN),
                "{cipher:?}"
            );
        }
    }
}

#[test]
fn only_the_recipients_key_opens_it_even_among_others() {
    let text = sealed(MODERN);
    assert_eq!(open(&text, &[&OTHER], Transports::Any), None);
    assert_eq!(open(&text, &[&OTHER, &OURS], Transports::Any).as_deref(), Some(PLAIN));
}

#[test]
fn a_server_never_opens_pkcs1_v1_5() {
    let text = sealed(Encryption { transport: KeyTransport::Rsa15, ..MODERN });
    assert_eq!(open(&text, &[&OURS], Transports::OaepOnly), None);
    assert_eq!(open(&text, &[&OURS], Transports::Any).as_deref(), Some(PLAIN));
}

#[test]
fn the_same_text_never_gives_the_same_cipher_text() {
    for (cipher, length) in CIPHERS {
        let encrypt = || cipher.encrypt(&vec![7; length], b"same").unwrap();
        assert_ne!(encrypt(), encrypt(), "{cipher:?}");
    }
}

#[test]
fn gcm_notices_a_change_to_any_byte() {
    let (cipher, key) = (Cipher::Aes256Gcm, [7; 32]);
    let sealed = cipher.encrypt(&key, b"plain").unwrap();
    for index in 0..sealed.len() {
        let mut changed = sealed.clone();
        changed[index] ^= 1;
        assert_eq!(cipher.decrypt(&key, &changed), None, "{index}");
    }
}

#[test]
fn cipher_text_that_is_cut_short_opens_to_nothing() {
    for (cipher, length) in CIPHERS {
        let key = vec![7; length];
        let sealed = cipher.encrypt(&key, b"plain").unwrap();
        for end in 0..sealed.len() {
            assert_eq!(cipher.decrypt(&key, &sealed[..end]), None, "{cipher:?} {end}");
        }
    }
}

#[test]
fn cbc_takes_any_padding_bytes_as_xml_encryption_allows() {
    let key = [7; 16];
    let padded = b"thirteen char\xAA\xBB\x03";
    // Without its last block, which is our own padding, this ends in the padding above.
    let sealed = Cipher::Aes128.encrypt(&key, padded).unwrap();
    assert_eq!(Cipher::Aes128.decrypt(&key, &sealed[..32]).unwrap(), b"thirteen char");
}
