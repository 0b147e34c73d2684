//! The text stored under one `StorageReferenceId`: PEM, with a schedule once it has been rotated.
//!
//! Every version of a key is in one text, so that a rotation is one atomic write and each instance
//! changes over by the clock, with no further step. docs/keys.md gives the format.

use std::fmt::Write;

use jiff::Timestamp;
use zeroize::{Zeroize, Zeroizing};

use super::certificate::Certificate;
use super::error::KeyError;
use super::private::PrivateKey;

const FORMAT: &str = "# saml-issuer-key-file:";
const SIGNS_FROM: &str = "# signs-from:";
const PUBLISHED_UNTIL: &str = "# published-until:";

/// The versions of one key, oldest first. There is always at least one.
pub struct KeyFile {
    versions: Vec<KeyVersion>,
}

/// A certificate, usually with its private key, and the time in which it is used.
pub struct KeyVersion {
    #[doc(hidden)]
    pub certificate: Certificate,
    #[doc(hidden)]
    pub key: Option<PrivateKey>,
    signs_from: Timestamp,
    published_until: Option<Timestamp>,
    /// The key and its certificates as they were given, chain included.
    pem: Zeroizing<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyState {
    /// Published, and signs from a later time.
    Next,
    Current,
    /// No longer signs, and is still published.
    Previous,
    Retired,
}

impl KeyFile {
    /// Reads a key file, and checks that each private key belongs to a certificate beside it.
    pub fn parse(text: &str) -> Result<Self, KeyError> {
        let text = text.trim_start_matches('\u{FEFF}');
        if let Some(format) = field(text, FORMAT).filter(|format| *format != "1") {
            return Err(KeyError(format!(
                "the key file has format {format}; this release reads format 1"
            )));
        }
        let mut sections = text.split(SIGNS_FROM);
        let head = sections.next().unwrap_or_default();
        let mut versions = Vec::new();
        if head.contains("-----BEGIN") || !text.contains(SIGNS_FROM) {
            versions.push(KeyVersion::parse(head, Timestamp::UNIX_EPOCH)?);
        }
        for section in sections {
            versions.push(KeyVersion::parse(
                section,
                time(section.lines().next().unwrap_or_default())?,
            )?);
        }
        versions.sort_by_key(|version| version.signs_from);
        Ok(Self { versions })
    }

    pub fn to_text(&self) -> Zeroizing<String> {
        let mut text = Zeroizing::new(format!("{FORMAT} 1\n"));
        for version in &self.versions {
            let _ = writeln!(text, "{SIGNS_FROM} {}", version.signs_from);
            if let Some(until) = version.published_until {
                let _ = writeln!(text, "{PUBLISHED_UNTIL} {until}");
            }
            text.push_str(&version.pem);
        }
        text
    }

    /// Each version, oldest first, with its state at `now`.
    pub fn versions(
        &self,
        now: Timestamp,
    ) -> impl DoubleEndedIterator<Item = (&KeyVersion, KeyState)> {
        let current = self.current_index(now);
        self.versions.iter().enumerate().map(move |(index, version)| {
            let state = match index.cmp(&current) {
                std::cmp::Ordering::Greater => KeyState::Next,
                std::cmp::Ordering::Equal => KeyState::Current,
                _ if version.published_until.is_none_or(|until| now < until) => KeyState::Previous,
                _ => KeyState::Retired,
            };
            (version, state)
        })
    }

    /// Adds the versions of `next`, to take over as [`Self::reschedule`] describes.
    pub fn rotate(
        &mut self,
        next: Self,
        from: Timestamp,
        previous_until: Timestamp,
    ) -> Result<(), KeyError> {
        let [next] = <[KeyVersion; 1]>::try_from(next.versions)
            .map_err(|_| KeyError::new("the next key must be a single key"))?;
        if self.versions.iter().any(|version| version.certificate.base64 == next.certificate.base64)
        {
            return Err(KeyError::new("that certificate is already a version of this key"));
        }
        if !next.has_private_key() && self.versions.iter().any(KeyVersion::has_private_key) {
            return Err(KeyError::new("the next certificate comes without its private key"));
        }
        self.versions.push(next);
        self.reschedule(from, previous_until)
    }

    /// Makes the newest version sign from `from`, and publishes older ones until `previous_until`
    /// at the latest.
    pub fn reschedule(
        &mut self,
        from: Timestamp,
        previous_until: Timestamp,
    ) -> Result<(), KeyError> {
        let [older @ .., previous, newest] = &mut self.versions[..] else {
            return Err(KeyError::new("the key has only one version"));
        };
        if newest.certificate.expires <= from {
            return Err(KeyError::new("the next certificate expires before it would sign"));
        }
        newest.signs_from = from.max(previous.signs_from);
        previous.published_until = Some(previous_until);
        for version in older {
            version.published_until =
                Some(version.published_until.unwrap_or(previous_until).min(previous_until));
        }
        Ok(())
    }

    /// Takes out the versions that are no longer published, each as a key file of its own.
    pub fn take_retired(&mut self, now: Timestamp) -> Vec<Self> {
        let mut retired = self
            .versions(now)
            .map(|(_, state)| state == KeyState::Retired)
            .collect::<Vec<_>>()
            .into_iter();
        let taken = self.versions.extract_if(.., |_| retired.next() == Some(true));
        taken.map(|version| Self { versions: vec![version] }).collect()
    }

    /// Whether the current version and any next one have their private keys.
    #[doc(hidden)]
    pub fn can_sign(&self, now: Timestamp) -> bool {
        self.versions[self.current_index(now)..].iter().all(KeyVersion::has_private_key)
    }

    #[doc(hidden)]
    pub fn current(&self, now: Timestamp) -> &KeyVersion {
        &self.versions[self.current_index(now)]
    }

    /// The versions that belong in metadata, the current one first: some applications read only one.
    #[doc(hidden)]
    pub fn published(&self, now: Timestamp) -> Vec<&KeyVersion> {
        let others = self
            .versions(now)
            .rev()
            .filter(|(_, state)| matches!(state, KeyState::Next | KeyState::Previous));
        [self.current(now)].into_iter().chain(others.map(|(version, _)| version)).collect()
    }

    /// When the key needs its operator: the expiry of the last certificate in the schedule, or of
    /// an earlier one that runs out before its successor starts.
    #[doc(hidden)]
    pub fn runs_out(&self, now: Timestamp) -> Timestamp {
        let mut until = self.current(now).certificate.expires;
        for next in &self.versions[self.current_index(now) + 1..] {
            if next.signs_from <= until {
                until = next.certificate.expires;
            }
        }
        until
    }

    fn current_index(&self, now: Timestamp) -> usize {
        self.versions.iter().rposition(|version| version.signs_from <= now).unwrap_or(0)
    }
}

impl KeyVersion {
    fn parse(section: &str, signs_from: Timestamp) -> Result<Self, KeyError> {
        let blocks =
            pem::parse_many(section).map_err(|_| KeyError::new("a PEM block is damaged"))?;
        let mut pem = Zeroizing::new(String::new());
        let (mut keys, mut certificates) = (Vec::new(), Vec::new());
        for mut block in blocks {
            let encrypted = block.headers().get("Proc-Type").is_some()
                || block.tag() == "ENCRYPTED PRIVATE KEY";
            match block.tag() {
                _ if encrypted => {
                    return Err(KeyError::new("the private key is password-protected"));
                }
                "CERTIFICATE" => certificates.push(Certificate::from_der(block.contents())?),
                "PRIVATE KEY" | "RSA PRIVATE KEY" => {
                    keys.push(PrivateKey::from_der(block.contents())?)
                }
                tag if tag.ends_with("PRIVATE KEY") => {
                    return Err(KeyError::new(
                        "the private key is not a valid RSA key in PKCS#1 or PKCS#8",
                    ));
                }
                _ => continue,
            }
            // Other blocks, and headers, are not kept: their text could pass for a schedule.
            *block.headers_mut() = pem::HeaderMap::default();
            let layout = pem::EncodeConfig::new().set_line_ending(pem::LineEnding::LF);
            pem.push_str(&Zeroizing::new(pem::encode_config(&block, layout)));
            block.into_contents().zeroize();
        }
        if keys.len() > 1 {
            return Err(KeyError::new(
                "there are several private keys; add a second one with `key rotate`",
            ));
        }
        if certificates.is_empty() {
            return Err(KeyError::new("there is no PEM certificate"));
        }
        let key = keys.pop();
        let certificate = match &key {
            Some(key) => certificates.into_iter().find(|certificate| key.matches(certificate)),
            None => Certificate::leaves(certificates).into_iter().next(),
        };
        let certificate = certificate
            .ok_or_else(|| KeyError::new("the private key does not match the certificate"))?;
        let published_until = field(section, PUBLISHED_UNTIL).map(time).transpose()?;
        Ok(Self { certificate, key, signs_from, published_until, pem })
    }

    /// The private key and its certificates, for a TLS client.
    #[doc(hidden)]
    pub fn pem(&self) -> &str {
        &self.pem
    }

    /// The certificate's SHA-256 fingerprint, in hexadecimal.
    pub fn fingerprint(&self) -> String {
        self.certificate.fingerprint()
    }

    pub fn has_private_key(&self) -> bool {
        self.key.is_some()
    }

    pub fn expires(&self) -> Timestamp {
        self.certificate.expires
    }

    pub fn signs_from(&self) -> Timestamp {
        self.signs_from
    }
}

fn field<'a>(text: &'a str, label: &str) -> Option<&'a str> {
    text.lines().find_map(|line| line.trim().strip_prefix(label)).map(str::trim)
}

fn time(text: &str) -> Result<Timestamp, KeyError> {
    crate::time::parse(text)
        .ok_or_else(|| KeyError::new("a time in the schedule is not like 2030-01-31T12:00:00Z"))
}
