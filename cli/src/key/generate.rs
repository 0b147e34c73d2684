//! New keys and secrets.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use anyhow::Result;
use async_trait::async_trait;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, value_parser};
use pem::Pem;
use rcgen::{CertificateParams, DistinguishedName, DnType, KeyPair, KeyUsagePurpose};
use rsa::pkcs8::EncodePrivateKey;
use saml_issuer_core::{KeyFile, KeySource, Unavailable, check_key_name};
use zeroize::Zeroizing;

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

#[derive(Args)]
pub(crate) struct Recipe {
    /// The size of a new key
    #[arg(long, default_value_t = Self::DEFAULT.bits, value_parser = PossibleValuesParser::new(["2048", "3072", "4096"]).try_map(|bits| bits.parse::<usize>()))]
    bits: usize,
    /// How long its certificate is valid
    #[arg(long, default_value_t = Self::DEFAULT.days, value_parser = value_parser!(u32).range(1..=36_500))]
    days: u32,
}

/// Makes each key and secret when it is first asked for, and keeps it only in memory.
#[derive(Default)]
pub(crate) struct TemporaryKeys(Mutex<HashMap<String, Zeroizing<String>>>);

impl Recipe {
    const DEFAULT: Self = Self { bits: 2048, days: 3 * 365 };

    pub(super) fn generate(&self, name: &str) -> Result<KeyFile> {
        let key = rsa::PrivateKey::new(&mut rand::rng(), self.bits)?.to_pkcs8_der()?;
        let mut parameters = CertificateParams::default();
        parameters.distinguished_name = DistinguishedName::new();
        parameters
            .distinguished_name
            .push(DnType::CommonName, name.chars().take(64).collect::<String>());
        parameters.key_usages =
            vec![KeyUsagePurpose::DigitalSignature, KeyUsagePurpose::KeyEncipherment];
        // Backdated, for applications whose clock is behind.
        parameters.not_before = (SystemTime::now() - DAY).into();
        parameters.not_after = (SystemTime::now() + DAY * self.days).into();
        let certificate = parameters.self_signed(&KeyPair::try_from(key.as_bytes())?)?;
        let blocks = [
            Pem::new("PRIVATE KEY", key.as_bytes()),
            Pem::new("CERTIFICATE", certificate.der().to_vec()),
        ];
        Ok(KeyFile::parse(&Zeroizing::new(pem::encode_many(&blocks)))?)
    }
}

pub(crate) fn random_secret() -> Zeroizing<String> {
    Zeroizing::new(URL_SAFE_NO_PAD.encode(rand::random::<[u8; 48]>()))
}

impl TemporaryKeys {
    pub(crate) fn get(&self, name: &str) -> Result<Zeroizing<String>> {
        let mut made = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(text) = made.get(name) {
            return Ok(text.clone());
        }
        let text = if check_key_name(name).is_ok() {
            Recipe::DEFAULT.generate(name)?.to_text()
        } else {
            random_secret()
        };
        Ok(made.entry(name.to_owned()).or_insert(text).clone())
    }
}

#[async_trait]
impl KeySource for TemporaryKeys {
    async fn read(&self, name: &str) -> Result<Option<Zeroizing<String>>, Unavailable> {
        self.get(name).map(Some).map_err(|error| Unavailable::new(error.to_string()))
    }

    async fn read_secret(&self, name: &str) -> Result<Option<Zeroizing<String>>, Unavailable> {
        let mut made = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(Some(made.entry(format!("{name}.secret")).or_insert_with(random_secret).clone()))
    }

    fn locate(&self, name: &str) -> String {
        format!("the temporary key {name}")
    }
}
