//! Writes an `EncryptedAssertion` (core 2.3.4), in canonical form.

use zeroize::Zeroizing;

use super::method::{Encryption, KeyTransport};
use crate::key::{Certificate, KeyError};
use crate::signature::write_key_info;
use crate::write::{Document, WriteError, Writer};
use crate::{token, urn};

const ELEMENT: &str = "http://www.w3.org/2001/04/xmlenc#Element";
const ENCRYPTED_KEY: &str = "http://www.w3.org/2001/04/xmlenc#EncryptedKey";
const DS: &[(&str, &str)] = &[("xmlns:ds", urn::DSIG)];

pub fn encrypt_assertion(
    assertion: &str,
    encryption: Encryption,
    recipient: &Certificate,
) -> Result<Document, WriteError> {
    let failed = || KeyError::new("the application's encryption certificate cannot encrypt");
    let key = Zeroizing::new(rand::random::<[u8; 32]>());
    let key = &key[..encryption.cipher.key_length()];
    let data = encryption.cipher.encrypt(key, assertion.as_bytes()).ok_or_else(failed)?;
    let wrapped = wrap(key, encryption.transport, recipient).ok_or_else(failed)?;
    let key_content = |xml: &mut Writer, declarations| {
        xml.leaf("xenc:EncryptionMethod", &[("Algorithm", encryption.transport.uri())], "");
        write_key_info(xml, declarations, recipient);
        cipher_data(xml, &wrapped);
    };

    let (data_id, key_id) =
        if encryption.detached { (token::saml_id(), token::saml_id()) } else { Default::default() };
    let mut xml = Writer::new();
    xml.open("saml:EncryptedAssertion", &[("xmlns:saml", urn::ASSERTION)]);
    xml.open(
        "xenc:EncryptedData",
        &[("xmlns:xenc", urn::XENC), ("Id", &data_id), ("Type", ELEMENT)],
    );
    xml.leaf("xenc:EncryptionMethod", &[("Algorithm", encryption.cipher.uri())], "");
    xml.open("ds:KeyInfo", DS);
    if encryption.detached {
        xml.open("ds:RetrievalMethod", &[("Type", ENCRYPTED_KEY), ("URI", &format!("#{key_id}"))]);
    } else {
        key_content(xml.open("xenc:EncryptedKey", &[]), &[]);
    }
    cipher_data(xml.close().close(), &data);
    xml.close();
    if encryption.detached {
        key_content(
            xml.open("xenc:EncryptedKey", &[("xmlns:xenc", urn::XENC), ("Id", &key_id)]),
            DS,
        );
        xml.open("xenc:ReferenceList", &[])
            .open("xenc:DataReference", &[("URI", &format!("#{data_id}"))]);
    }
    xml.finish()
}

fn wrap(key: &[u8], transport: KeyTransport, recipient: &Certificate) -> Option<Vec<u8>> {
    let public = recipient.transport_key()?;
    match transport {
        KeyTransport::Rsa15 => public.pkcs1v15_encrypt_with_rng(&mut rand::rng(), key).ok(),
        KeyTransport::RsaOaep => {
            public.oaep_encrypt_with_rng::<sha1::Sha1, _>(&mut rand::rng(), key).ok()
        }
    }
}

fn cipher_data(xml: &mut Writer, bytes: &[u8]) {
    xml.open("xenc:CipherData", &[])
        .leaf("xenc:CipherValue", &[], &token::encode_base64(bytes))
        .close();
}
