//! What a signature covers, and what passes for one.

use super::keys::*;
use crate::algorithm::Hash;
use crate::key::KeyFile;
use crate::signature::{Enveloped, SignatureError, Signer};
use crate::{Dialect, Document, Element, Writer, urn};

fn signed_document(hash: Hash) -> Document {
    let mut xml = Writer::new();
    xml.open("message", &[("ID", "_1")]).signature_goes_here().leaf("name", &[], "tester");
    Signer::new(&OURS.file, hash, year(2030)).unwrap().sign(xml.finish().unwrap(), "_1").unwrap()
}

fn signed() -> String {
    signed_document(Hash::Sha256).text
}

fn verify_with(text: &str, keys: &[&Key]) -> Result<Hash, SignatureError> {
    let root = Element::parse(text, Dialect::Message).unwrap();
    let certificates: Vec<_> = keys.iter().map(|key| key.certificate().clone()).collect();
    Enveloped::of(&root)?.ok_or(SignatureError::Required)?.verify(&[], &certificates)
}

fn verify(text: &str) -> Result<Hash, SignatureError> {
    verify_with(text, &[&OURS])
}

/// The first element `name` of `text`, with its tags.
fn element<'a>(text: &'a str, name: &str) -> &'a str {
    let end = format!("</{name}>");
    &text[text.find(&format!("<{name}")).unwrap()..text.find(&end).unwrap() + end.len()]
}

#[test]
fn a_signature_verifies_with_each_hash_and_names_it() {
    for hash in [Hash::Sha1, Hash::Sha256, Hash::Sha384, Hash::Sha512] {
        assert_eq!(verify(&signed_document(hash).text), Ok(hash));
    }
}

#[test]
fn any_registered_certificate_counts_and_the_messages_own_does_not() {
    assert_eq!(verify_with(&signed(), &[&OTHER, &OURS]), Ok(Hash::Sha256));
    assert_eq!(verify_with(&signed(), &[&OTHER]), Err(SignatureError::Invalid));
    assert_eq!(verify_with(&signed(), &[]), Err(SignatureError::Invalid));
}

#[test]
fn a_change_to_the_content_is_found() {
    for (old, new) in [
        ("tester", "admin"),
        ("tester", "tester "),
        ("<name>", "<name a='b'>"),
        ("</message>", "<name>x</name></message>"),
    ] {
        assert_eq!(verify(&signed().replace(old, new)), Err(SignatureError::Digest), "{new}");
    }
}

#[test]
fn another_spelling_of_the_same_xml_still_verifies() {
    for (old, new) in [
        ("tester", "&#116;es<!-- -->ter"),
        (r#"ID="_1""#, "ID = '_1' xmlns:unused='u'"),
        ("tester", "<![CDATA[tester]]>"),
    ] {
        assert_eq!(verify(&signed().replace(old, new)), Ok(Hash::Sha256), "{new}");
    }
}

#[test]
fn a_signature_that_was_moved_covers_nothing() {
    let text = signed();
    let signature = element(&text, "ds:Signature");
    let bare = text.replace(signature, "");
    let wrapped = format!(r#"<message ID="_2">{signature}<name>admin</name>{bare}</message>"#);
    assert!(matches!(verify(&wrapped), Err(SignatureError::Malformed(_))));
    let around = format!(r#"<message ID="_2">{text}</message>"#);
    assert_eq!(verify(&around), Err(SignatureError::Required));
}

#[test]
fn a_repeated_or_missing_part_is_malformed() {
    let text = signed();
    for name in ["ds:SignedInfo", "ds:Reference", "ds:SignatureValue", "ds:DigestValue"] {
        let part = element(&text, name);
        for count in [0, 2] {
            assert!(
                matches!(
                    verify(&text.replace(part, &part.repeat(count))),
                    Err(SignatureError::Malformed(_))
                ),
                "{count} of {name}"
            );
        }
    }
}

#[test]
fn hmac_and_other_transforms_are_not_supported() {
    let hmac = signed().replace("xmldsig-more#rsa-sha256", "xmldsig-more#hmac-sha256");
    assert!(matches!(verify(&hmac), Err(SignatureError::Unsupported(_))));
    let xslt = signed().replace(urn::ENVELOPED, "http://www.w3.org/TR/1999/REC-xslt-19991116");
    assert!(matches!(verify(&xslt), Err(SignatureError::Malformed(_))));
}

#[test]
fn a_signed_document_stays_valid_inside_another() {
    let mut xml = Writer::new();
    xml.open("outer", &[("ID", "_2")])
        .signature_goes_here()
        .include(&signed_document(Hash::Sha256));
    let signer = Signer::new(&OTHER.file, Hash::Sha512, year(2030)).unwrap();
    let text = signer.sign(xml.finish().unwrap(), "_2").unwrap().text;
    assert_eq!(verify_with(&text, &[&OTHER]), Ok(Hash::Sha512));
    let root = Element::parse(&text, Dialect::Message).unwrap();
    let inner = Enveloped::of(root.first(&["message"]).unwrap()).unwrap().unwrap();
    assert_eq!(inner.verify(&[&root], &[OURS.certificate().clone()]), Ok(Hash::Sha256));
}

#[test]
fn a_certificate_alone_cannot_sign() {
    let file = KeyFile::parse(&OURS.certificate_pem).unwrap();
    assert!(!file.can_sign(year(2030)) && Signer::new(&file, Hash::Sha256, year(2030)).is_err());
}
