//! Reads keys and certificates in the forms that people hold them in.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use p12_keystore::{KeyStore, KeyStoreEntry, Pkcs12ImportPolicy};
use pem::Pem;
use rsa::pkcs8::{DecodePrivateKey, EncodePrivateKey};
use saml_issuer_core::{KeyFile, read_bytes, read_text};
use zeroize::Zeroizing;

/// The key that `files` hold between them.
pub(crate) fn read_key(files: &[PathBuf], password: Option<&str>) -> Result<KeyFile> {
    let mut text = Zeroizing::new(String::new());
    for path in files {
        text.push_str(&Zeroizing::new(
            as_pem(path, password).with_context(|| path.display().to_string())?,
        ));
        text.push('\n');
    }
    let names: Vec<_> = files.iter().map(|path| path.display().to_string()).collect();
    KeyFile::parse(&text).context(names.join(", "))
}

fn as_pem(path: &Path, password: Option<&str>) -> Result<String> {
    let der = match read_text(path) {
        Ok(text) if text.contains("-----BEGIN") => return unlock(text, password),
        // Key Vault, and copying out of metadata, give bare base64.
        Ok(text) if let Ok(der) = STANDARD.decode(text.split_whitespace().collect::<String>()) => {
            der
        }
        _ => read_bytes(path)?,
    };
    let der = Zeroizing::new(der);
    if let Some(text) = str::from_utf8(&der).ok().filter(|text| text.contains("-----BEGIN")) {
        return unlock(text.to_owned(), password);
    }
    // A PKCS#12 file and a private key start with a version number, and a certificate does not.
    let content = match der[..] {
        [0x30, length @ 0x81..=0x84, ..] => {
            der.get(2 + usize::from(length - 0x80)..).unwrap_or_default()
        }
        [0x30, _, ..] => &der[2..],
        _ => bail!("this is not PEM, DER or a .pfx file"),
    };
    let blocks = match content {
        [2, 1, 3, ..] => pfx(&der, password)?,
        [2, 1, _, ..] => vec![Pem::new("PRIVATE KEY", der.to_vec())],
        _ => vec![Pem::new("CERTIFICATE", der.to_vec())],
    };
    Ok(pem::encode_many(&blocks))
}

fn unlock(text: String, password: Option<&str>) -> Result<String> {
    ensure!(
        !text.contains("Proc-Type:"),
        "the key has OpenSSL's old PEM encryption; convert it with `openssl pkcs8 -topk8`"
    );
    if !text.contains("ENCRYPTED PRIVATE KEY") {
        return Ok(text);
    }
    let password =
        password.context("the private key is password-protected; use --password-stdin")?;
    let mut blocks = pem::parse_many(text).map_err(|_| anyhow!("a PEM block is damaged"))?;
    for block in blocks.iter_mut().filter(|block| block.tag() == "ENCRYPTED PRIVATE KEY") {
        let key = rsa::PrivateKey::from_pkcs8_encrypted_der(block.contents(), password);
        let key = key.map_err(|_| {
            anyhow!("the password is wrong, or the key is not RSA protected with AES")
        })?;
        *block = Pem::new("PRIVATE KEY", key.to_pkcs8_der()?.as_bytes());
    }
    Ok(pem::encode_many(&blocks))
}

fn pfx(der: &[u8], password: Option<&str>) -> Result<Vec<Pem>> {
    let hint = if password.is_some() {
        "the password is wrong, or the .pfx file is damaged"
    } else {
        "the .pfx file needs its password; use --password-stdin"
    };
    let store =
        KeyStore::from_pkcs12(der, password.unwrap_or_default(), Pkcs12ImportPolicy::Relaxed)
            .context(hint)?;
    ensure!(
        store.private_key_chain().is_some(),
        "the .pfx file has no private key; export it again with the key"
    );
    let mut blocks = Vec::new();
    for (_, entry) in store.entries() {
        let certificates = match entry {
            KeyStoreEntry::PrivateKeyChain(chain) => {
                blocks.push(Pem::new("PRIVATE KEY", chain.key().as_der()));
                chain.certs()
            }
            KeyStoreEntry::Certificate(certificate) => std::slice::from_ref(certificate),
            _ => &[],
        };
        blocks.extend(
            certificates.iter().map(|certificate| Pem::new("CERTIFICATE", certificate.as_der())),
        );
    }
    Ok(blocks)
}
