//! Adds an enveloped signature to a document that was written in canonical form.

use jiff::Timestamp;

use crate::algorithm::{Algorithm, Family, Hash};
use crate::key::{Certificate, KeyError, KeyFile, PrivateKey};
use crate::token::encode_base64;
use crate::urn;
use crate::write::{Document, WriteError, Writer};

#[derive(Clone, Copy)]
pub struct Signer<'a> {
    pub key: &'a PrivateKey,
    pub certificate: &'a Certificate,
    pub hash: Hash,
}

impl<'a> Signer<'a> {
    /// Signs with the version of the key that is current at `now`.
    pub fn new(file: &'a KeyFile, hash: Hash, now: Timestamp) -> Result<Self, WriteError> {
        let version = file.current(now);
        let key = version
            .key
            .as_ref()
            .ok_or_else(|| KeyError::new("a signing key has no private key"))?;
        Ok(Self { key, certificate: &version.certificate, hash })
    }

    pub fn algorithm(&self) -> &'static str {
        Algorithm(Family::Rsa, self.hash).uri()
    }

    /// The signature of `bytes`, in base64.
    pub fn sign_bytes(&self, bytes: &[u8]) -> Result<String, WriteError> {
        Ok(encode_base64(&self.key.sign(self.hash, bytes)?))
    }

    /// Signs the document whose root has the ID `id`. The result is canonical too, so it can be
    /// part of another signed document.
    pub fn sign(&self, document: Document, id: &str) -> Result<Document, WriteError> {
        let Document { mut text, signature_at, declares_xs } = document;
        let signed_info = self.signed_info(&text, id, declares_xs)?;
        let value = self.sign_bytes(signed_info.as_bytes())?;

        let mut xml = Writer::new();
        xml.open("ds:Signature", &[("xmlns:ds", urn::DSIG)]);
        // In place, SignedInfo inherits the declaration that it has when it is signed on its own.
        let content = signed_info.split_once('>').map_or("", |(_, content)| content);
        xml.embed("<ds:SignedInfo>").embed(content);
        xml.leaf("ds:SignatureValue", &[], &value);
        write_key_info(&mut xml, &[], self.certificate);
        text.insert_str(signature_at, &xml.finish()?.text);
        Ok(Document { text, signature_at, declares_xs })
    }

    fn signed_info(
        &self,
        canonical: &str,
        id: &str,
        declares_xs: bool,
    ) -> Result<String, WriteError> {
        let mut xml = Writer::new();
        xml.open("ds:SignedInfo", &[("xmlns:ds", urn::DSIG)]);
        xml.leaf("ds:CanonicalizationMethod", &[("Algorithm", urn::EXCLUSIVE_C14N)], "");
        xml.leaf("ds:SignatureMethod", &[("Algorithm", self.algorithm())], "");
        xml.open("ds:Reference", &[("URI", &["#", id].concat())]).open("ds:Transforms", &[]);
        xml.leaf("ds:Transform", &[("Algorithm", urn::ENVELOPED)], "");
        xml.open("ds:Transform", &[("Algorithm", urn::EXCLUSIVE_C14N)]);
        // `xs` appears only inside xsi:type values, where canonicalization does not look. Listing
        // it keeps its declaration, and so the meaning of those values, under the signature.
        if declares_xs {
            let attributes = [("xmlns:ec", urn::EXCLUSIVE_C14N), ("PrefixList", "xs")];
            xml.leaf("ec:InclusiveNamespaces", &attributes, "");
        }
        xml.close().close();
        xml.leaf("ds:DigestMethod", &[("Algorithm", self.hash.uri())], "");
        xml.leaf("ds:DigestValue", &[], &encode_base64(&self.hash.digest(canonical.as_bytes())));
        Ok(xml.finish()?.text)
    }
}

pub fn write_key_info(
    xml: &mut Writer,
    declarations: &[(&'static str, &str)],
    certificate: &Certificate,
) {
    xml.open("ds:KeyInfo", declarations).open("ds:X509Data", &[]);
    xml.leaf("ds:X509Certificate", &[], &certificate.base64).close().close();
}
