//! Opens an `EncryptedID` or `EncryptedAssertion`.

use rsa::Oaep;
use sha1::Sha1;
use sha2::Sha256;
use zeroize::Zeroizing;

use super::cipher::Cipher;
use super::method::KeyTransport;
use crate::algorithm::Hash;
use crate::key::PrivateKey;
use crate::parse::{Dialect, parse_in_scope};
use crate::token::decode_base64;
use crate::tree::Element;
use crate::{text, urn};

const OAEP_11: &str = "http://www.w3.org/2009/xmlenc11#rsa-oaep";
const MGF_SHA1: &str = "http://www.w3.org/2009/xmlenc11#mgf1sha1";
const MGF_SHA256: &str = "http://www.w3.org/2009/xmlenc11#mgf1sha256";

#[derive(Clone, Copy, PartialEq)]
pub enum Transports {
    /// For a server: whoever can submit PKCS#1 v1.5 cipher text can use it as a padding oracle.
    OaepOnly,
    /// For an operator looking at a message.
    Any,
}

/// The text and the tree of the element inside `encrypted`, a descendant of `root`. Every failure
/// is the same `None`, so that an answer built on it reveals nothing about the plain text.
pub fn decrypt(
    encrypted: &Element,
    root: &Element,
    keys: &[&PrivateKey],
    transports: Transports,
) -> Option<(String, Element)> {
    let data = encrypted.child(urn::XENC, "EncryptedData")?;
    let cipher =
        Cipher::from_uri(data.child(urn::XENC, "EncryptionMethod")?.attribute("Algorithm")?)?;
    // Only the first is tried, because each try costs a private key operation.
    let wrapped = encrypted.descendants().find(|element| element.is(urn::XENC, "EncryptedKey"))?;
    keys.iter().find_map(|key| {
        let content_key = Zeroizing::new(unwrap(wrapped, key.portable()?, transports)?);
        let plain = text::decode(&cipher.decrypt(&content_key, &cipher_value(data)?)?).ok()?;
        let scope = root.declarations.iter().chain(&encrypted.declarations).cloned().collect();
        let element = parse_in_scope(&plain, Dialect::Message, scope).ok()?;
        Some((plain, element))
    })
}

fn unwrap(wrapped: &Element, key: &rsa::PrivateKey, transports: Transports) -> Option<Vec<u8>> {
    let value = cipher_value(wrapped)?;
    let method = wrapped.child(urn::XENC, "EncryptionMethod")?;
    let parameter = |namespace, local| method.child(namespace, local)?.attribute("Algorithm");
    let mask = match method.attribute("Algorithm")? {
        uri if uri == KeyTransport::Rsa15.uri() && transports == Transports::Any => {
            return key.pkcs1v15_decrypt(&value).ok();
        }
        uri if uri == KeyTransport::RsaOaep.uri() => MGF_SHA1,
        OAEP_11 => parameter(urn::XENC11, "MGF").unwrap_or(MGF_SHA1),
        _ => return None,
    };
    let random = &mut rand::rng();
    match (parameter(urn::DSIG, "DigestMethod").map_or(Some(Hash::Sha1), Hash::from_uri)?, mask) {
        (Hash::Sha1, MGF_SHA1) => key.decrypt_blinded(random, Oaep::<Sha1>::new(), &value).ok(),
        (Hash::Sha256, MGF_SHA1) => {
            key.decrypt_blinded(random, Oaep::<Sha256, Sha1>::new_with_mgf_hash(), &value).ok()
        }
        (Hash::Sha256, MGF_SHA256) => {
            key.decrypt_blinded(random, Oaep::<Sha256>::new(), &value).ok()
        }
        _ => None,
    }
}

fn cipher_value(parent: &Element) -> Option<Vec<u8>> {
    decode_base64(parent.child(urn::XENC, "CipherData")?.child(urn::XENC, "CipherValue")?.text())
}
