//! Keys and certificates that are made for each run.

use std::sync::LazyLock;

use jiff::Timestamp;
use rcgen::{CertificateParams, KeyPair};

use crate::key::{Certificate, KeyFile, PrivateKey};

pub(super) static OURS: LazyLock<Key> = LazyLock::new(|| Key::rsa(2040));
pub(super) static OTHER: LazyLock<Key> = LazyLock::new(|| Key::rsa(2050));

pub(super) struct Key {
    pub(super) private_pem: String,
    pub(super) certificate_pem: String,
    pub(super) file: KeyFile,
}

impl Key {
    fn rsa(expiry_year: i32) -> Self {
        let pair = KeyPair::generate_for(&rcgen::PKCS_RSA_SHA256).unwrap();
        let mut parameters = CertificateParams::default();
        parameters.not_after = rcgen::date_time_ymd(expiry_year, 1, 1);
        let certificate_pem = armour("CERTIFICATE", parameters.self_signed(&pair).unwrap().der());
        let private_pem = armour("PRIVATE KEY", &pair.serialize_der());
        let file = KeyFile::parse(&[&*private_pem, &certificate_pem].concat()).unwrap();
        Self { private_pem, certificate_pem, file }
    }

    pub(super) fn pem(&self) -> String {
        [&*self.private_pem, &self.certificate_pem].concat()
    }

    pub(super) fn certificate(&self) -> &Certificate {
        &self.file.current(year(2030)).certificate
    }

    pub(super) fn private(&self) -> &PrivateKey {
        self.file.current(year(2030)).key.as_ref().unwrap()
    }
}

pub(super) fn armour(tag: &str, der: &[u8]) -> String {
    pem::encode(&pem::Pem::new(tag, der))
}

pub(super) fn year(year: i32) -> Timestamp {
    format!("{year}-01-01T00:00:00Z").parse().unwrap()
}
