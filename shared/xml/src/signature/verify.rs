//! Verifies a signature over one element that the caller chose.
//!
//! No reference is ever resolved: the signature must be a child of that element and name its ID,
//! so a signature moved from elsewhere covers nothing. `KeyInfo` is never read.

use super::error::SignatureError;
use crate::algorithm::{Algorithm, Hash};
use crate::canonical::{Method, Namespaces, canonicalize};
use crate::key::Certificate;
use crate::limit::{self, Limit};
use crate::text::quote;
use crate::token::decode_base64;
use crate::tree::Element;
use crate::urn;

/// An enveloped signature of the shape that core 5.4 allows, not yet verified.
pub struct Enveloped<'a> {
    pub algorithm: Algorithm,
    pub digest_hash: Hash,
    signed: &'a Element,
    signature: &'a Element,
    signed_info: &'a Element,
    signed_info_method: Method,
    content_method: Method,
    digest: Vec<u8>,
    value: Vec<u8>,
}

impl<'a> Enveloped<'a> {
    /// The signature of `signed`, if it has one.
    pub fn of(signed: &'a Element) -> Result<Option<Self>, SignatureError> {
        if signed.child(urn::DSIG, "Signature").is_none() {
            return Ok(None);
        }
        let signature = only(signed, "Signature")?;
        let signed_info = only(signature, "SignedInfo")?;
        let reference = only(signed_info, "Reference")?;
        let target = reference.attribute("URI").and_then(|uri| uri.strip_prefix('#'));
        if target.is_none() || target != signed.attribute("ID") {
            return Err(SignatureError::Malformed("it must refer to the ID of the message"));
        }
        Ok(Some(Self {
            algorithm: identify(only(signed_info, "SignatureMethod")?, Algorithm::from_uri)?,
            digest_hash: identify(only(reference, "DigestMethod")?, Hash::from_uri)?,
            signed,
            signature,
            signed_info,
            signed_info_method: method(only(signed_info, "CanonicalizationMethod")?)?,
            content_method: transforms(only(reference, "Transforms")?)?,
            digest: bytes(only(reference, "DigestValue")?)?,
            value: bytes(only(signature, "SignatureValue")?)?,
        }))
    }

    /// Verifies the signature, and returns the weaker of its two hashes.
    pub fn verify(
        &self,
        ancestors: &[&'a Element],
        certificates: &[Certificate],
    ) -> Result<Hash, SignatureError> {
        let above = [ancestors, &[self.signed, self.signature]].concat();
        let signed_info = canonicalize(self.signed_info, &above, None, &self.signed_info_method)?;
        verify_bytes(self.algorithm, signed_info.as_bytes(), &self.value, certificates)?;
        let content =
            canonicalize(self.signed, ancestors, Some(self.signature), &self.content_method)?;
        if self.digest_hash.digest(content.as_bytes()) != self.digest {
            return Err(SignatureError::Digest);
        }
        Ok(self.algorithm.1.min(self.digest_hash))
    }
}

pub fn verify_bytes(
    algorithm: Algorithm,
    message: &[u8],
    signature: &[u8],
    certificates: &[Certificate],
) -> Result<(), SignatureError> {
    let valid =
        certificates.iter().any(|certificate| certificate.verifies(algorithm, message, signature));
    if valid { Ok(()) } else { Err(SignatureError::Invalid) }
}

fn transforms(transforms: &Element) -> Result<Method, SignatureError> {
    let is_enveloped =
        |transform: &Element| transform.attribute("Algorithm") == Some(urn::ENVELOPED);
    let namespaces = match transforms.children().collect::<Vec<_>>()[..] {
        [first] if is_enveloped(first) => Namespaces::Inclusive,
        [first, second] if is_enveloped(first) => method(second)?.namespaces,
        _ => {
            return Err(SignatureError::Malformed(
                "only the enveloped and canonicalization transforms are allowed",
            ));
        }
    };
    // XML Signature 4.4.3.3: a reference by ID selects no comments, whatever the transform says.
    Ok(Method { namespaces, comments: false })
}

fn method(element: &Element) -> Result<Method, SignatureError> {
    let list = element.child(urn::EXCLUSIVE_C14N, "InclusiveNamespaces");
    let list = list.and_then(|list| list.attribute("PrefixList")).unwrap_or_default();
    if list.len() > limit::FIELD_BYTES {
        return Err(Limit::Field("PrefixList").into());
    }
    let prefixes = list.split_ascii_whitespace().map(|prefix| prefix.replace("#default", ""));
    let exclusive = Namespaces::Exclusive(prefixes.collect());
    identify(element, |uri| {
        let (namespaces, comments) = match uri {
            urn::EXCLUSIVE_C14N => (exclusive, false),
            urn::INCLUSIVE_C14N => (Namespaces::Inclusive, false),
            _ if uri.strip_prefix(urn::EXCLUSIVE_C14N) == Some("WithComments") => (exclusive, true),
            _ if uri.strip_prefix(urn::INCLUSIVE_C14N) == Some("#WithComments") => {
                (Namespaces::Inclusive, true)
            }
            _ => return None,
        };
        Some(Method { namespaces, comments })
    })
}

fn identify<T>(
    element: &Element,
    known: impl FnOnce(&str) -> Option<T>,
) -> Result<T, SignatureError> {
    let uri = element.attribute("Algorithm").unwrap_or_default();
    known(uri).ok_or_else(|| SignatureError::Unsupported(quote(uri)))
}

fn only<'a>(parent: &'a Element, local: &'static str) -> Result<&'a Element, SignatureError> {
    let mut matches = parent.named(urn::DSIG, local);
    match (matches.next(), matches.next()) {
        (Some(element), None) => Ok(element),
        (None, _) => Err(SignatureError::Malformed("a required element is missing")),
        _ => Err(SignatureError::Malformed("an element is repeated")),
    }
}

fn bytes(element: &Element) -> Result<Vec<u8>, SignatureError> {
    decode_base64(element.text()).ok_or(SignatureError::Malformed("a value is not base64"))
}
