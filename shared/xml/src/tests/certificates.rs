//! Applications' certificates, as they are pasted and chained.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{self as lc, EcdsaKeyPair};
use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};

use super::keys::*;
use crate::algorithm::{Algorithm, Family, Hash};
use crate::key::Certificate;
use crate::token::encode_base64;

fn named(name: &str, is_ca: IsCa) -> CertificateParams {
    let mut parameters = CertificateParams::default();
    parameters.distinguished_name.push(DnType::CommonName, name);
    parameters.is_ca = is_ca;
    parameters
}

/// A root, an intermediate and a leaf.
fn chain() -> [Certificate; 3] {
    let authority = |name| named(name, IsCa::Ca(BasicConstraints::Unconstrained));
    let (root, middle, key) =
        (authority("root"), authority("middle"), KeyPair::generate().unwrap());
    [
        root.self_signed(&key),
        middle.signed_by(&key, &Issuer::from_params(&root, &key)),
        named("leaf", IsCa::NoCa).signed_by(&key, &Issuer::from_params(&middle, &key)),
    ]
    .map(|certificate| Certificate::from_der(certificate.unwrap().der()).unwrap())
}

#[test]
fn a_certificate_is_read_in_every_form_that_people_paste() {
    let (bare, pem) = (&OURS.certificate().base64, &OURS.certificate_pem);
    for text in [
        bare,
        pem,
        &format!("\n  {}\n  {}\n", &bare[..50], &bare[50..]),
        &encode_base64(pem.as_bytes()),
    ] {
        assert_eq!(&Certificate::from_text(text).unwrap()[0].base64, bare);
    }
}

#[test]
fn text_that_is_no_certificate_is_refused() {
    for text in ["", "paste it here!", "aGVsbG8=", &OURS.certificate().base64[..400]] {
        assert!(Certificate::from_text(text).is_err(), "{text}");
    }
}

#[test]
fn the_leaf_is_found_in_any_order_and_across_a_gap() {
    let chain = chain();
    for order in [&[0, 1, 2][..], &[2, 1, 0], &[1, 2, 0], &[0, 2]] {
        let leaves = Certificate::leaves(order.iter().map(|index| chain[*index].clone()).collect());
        assert_eq!(
            Vec::from_iter(leaves.iter().map(|leaf| &*leaf.subject)),
            ["CN=leaf"],
            "{order:?}"
        );
    }
}

#[test]
fn self_signed_certificates_all_count_even_as_authorities() {
    let [root, ..] = chain();
    assert_eq!(
        Certificate::leaves(vec![root, OURS.certificate().clone(), OTHER.certificate().clone()])
            .len(),
        3
    );
}

#[test]
fn an_ecdsa_signature_verifies_in_both_encodings_and_only_as_ecdsa() {
    let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let certificate =
        Certificate::from_der(CertificateParams::default().self_signed(&key).unwrap().der())
            .unwrap();
    for encoding in [&lc::ECDSA_P256_SHA256_FIXED_SIGNING, &lc::ECDSA_P256_SHA256_ASN1_SIGNING] {
        let pair = EcdsaKeyPair::from_pkcs8(encoding, &key.serialize_der()).unwrap();
        let signature = pair.sign(&SystemRandom::new(), b"text").unwrap();
        let verifies = |family, text| {
            certificate.verifies(Algorithm(family, Hash::Sha256), text, signature.as_ref())
        };
        assert!(
            verifies(Family::Ecdsa, b"text")
                && !verifies(Family::Ecdsa, b"else")
                && !verifies(Family::Rsa, b"text")
        );
    }
}

#[test]
fn only_an_rsa_certificate_can_be_encrypted_to() {
    let [.., leaf] = chain();
    assert!(
        OURS.certificate().can_encrypt() && !leaf.can_encrypt() && leaf.transport_key().is_none()
    );
}
