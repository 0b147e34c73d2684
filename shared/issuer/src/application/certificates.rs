//! Certificates that the operator names as files, and metadata that must be signed by one of them.

use std::path::Path;

use saml_issuer_policy::diagnostic::{Diagnostics, Mistake, Origin};
use saml_issuer_xml::algorithm::Hash;
use saml_issuer_xml::key::Certificate;
use saml_issuer_xml::signature::Enveloped;
use saml_issuer_xml::{Element, text};

/// The certificates in a PEM, base64 or DER file. There is at least one.
pub(crate) fn read(bytes: &[u8]) -> Result<Vec<Certificate>, Mistake> {
    let mistake =
        |cause: String| Mistake::new(cause, "name a file that holds a certificate, as PEM or DER");
    let certificates = match (Certificate::from_der(bytes), text::decode(bytes)) {
        (Ok(certificate), _) => vec![certificate],
        (_, Ok(text)) if text.contains("PRIVATE KEY") => {
            return Err(mistake("the file holds a private key".into()));
        }
        (_, Ok(text)) => {
            Certificate::from_text(&text).map_err(|error| mistake(error.to_string()))?
        }
        (Err(error), Err(_)) => return Err(mistake(error.to_string())),
    };
    match Certificate::without_issuers(certificates) {
        none if none.is_empty() => Err(mistake("the file holds no certificate".into())),
        some => Ok(some),
    }
}

/// Those in the file at `path`, which is named at `origin`. A mistake is logged, and gives none.
pub(crate) fn load(path: &Path, origin: &Origin, log: &mut Diagnostics) -> Vec<Certificate> {
    let bytes = text::read_bytes(path).map_err(|error| {
        let name = path.file_name().unwrap_or_default().display();
        Mistake::new(
            format!("the certificate file {name} cannot be read: {error}"),
            "correct its path",
        )
    });
    log.accept(origin, bytes.and_then(|bytes| read(&bytes))).unwrap_or_default()
}

/// Checks that one of the `signers` signed the whole document (SAML metadata 3.1).
pub(super) fn verify(root: &Element, signers: &[Certificate]) -> Result<(), Mistake> {
    let mistake = |cause: String| {
        Mistake::new(cause, "ask the publisher which certificate signs its metadata")
    };
    let checked = Enveloped::of(root)
        .and_then(|found| found.map(|signature| signature.verify(&[], signers)).transpose());
    match checked {
        Ok(Some(Hash::Sha1)) => Err(mistake("the metadata is signed with SHA-1".into())),
        Ok(Some(_)) => Ok(()),
        Ok(None) => Err(mistake("the metadata is not signed".into())),
        Err(error) => Err(mistake(format!("the metadata's signature does not hold: {error}"))),
    }
}
