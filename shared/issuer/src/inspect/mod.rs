//! Decodes, verifies and explains SAML messages, for an operator. Nothing here uses the network.

mod capture;
mod describe;
mod verdict;

use std::fmt;

use jiff::Timestamp;

use crate::config::Configuration;
use crate::key::{Certificate, KeyFile, PrivateKey};
use crate::route::BaseUrl;

/// What messages are looked at with.
#[derive(Default)]
pub struct Inspector {
    files: Vec<KeyFile>,
    certificates: Vec<Certificate>,
    configuration: Option<(Configuration, Option<BaseUrl>)>,
}

/// One message, explained.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Inspection {
    /// The name of the root element, such as `Response`.
    pub kind: String,
    /// Labelled facts, in reading order.
    pub facts: Vec<(&'static str, String)>,
    /// Attribute names with their values.
    pub attributes: Vec<(String, Vec<String>)>,
    /// What is wrong: a bad signature, a failed decryption, or a reason for refusal.
    pub problems: Vec<String>,
    /// Whether a signature that covers the content verified with a certificate that was given.
    pub verified: bool,
    pub xml: String,
    /// The assertion, if it was encrypted and could be opened.
    pub decrypted: Option<String>,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InspectError(String);

impl Inspector {
    /// Verifies with the file's certificates, and decrypts with its private keys.
    pub fn add_key_file(&mut self, file: KeyFile) {
        self.certificates.extend(
            file.versions(Timestamp::now()).map(|(version, _)| version.certificate.clone()),
        );
        self.files.push(file);
    }

    /// Verifies with every certificate in a metadata document.
    pub fn add_metadata(&mut self, xml: &str) -> Result<(), InspectError> {
        let root = crate::xml::parse(xml, crate::xml::Dialect::Configuration)
            .map_err(InspectError::from_cause)?;
        for data in root.descendants().filter(|element| element.local() == "X509Data") {
            let mut chain = Vec::new();
            for element in data.select(&["X509Certificate"]) {
                chain.extend(
                    Certificate::from_text(&element.text()).map_err(InspectError::from_cause)?,
                );
            }
            self.certificates.extend(Certificate::leaves(chain));
        }
        Ok(())
    }

    /// Says whether `configuration` would accept each request. Without a `base_url` or one in the
    /// configuration, the address that the request was sent to is taken to be the issuer's.
    pub fn set_configuration(
        &mut self,
        configuration: Configuration,
        base_url: Option<&str>,
    ) -> Result<(), InspectError> {
        let base = base_url
            .or(configuration.base_url())
            .map(BaseUrl::parse)
            .transpose()
            .map_err(InspectError)?;
        self.configuration = Some((configuration, base));
        Ok(())
    }

    /// Explains each message in `input`: a URL, a form body, base64, XML or a HAR file.
    pub fn inspect(&self, input: &[u8]) -> Result<Vec<Inspection>, InspectError> {
        let keys: Vec<&PrivateKey> = self
            .files
            .iter()
            .flat_map(|file| file.versions(Timestamp::now()))
            .flat_map(|(version, _)| &version.key)
            .collect();
        let inspect = |capture: capture::Capture| {
            let received = match &capture.message {
                Ok(received) => received,
                Err(error) => {
                    return Inspection {
                        kind: "Unreadable message".into(),
                        problems: vec![error.to_string()],
                        ..Inspection::default()
                    };
                }
            };
            let verdict = self.configuration.as_ref().and_then(|(configuration, base)| {
                verdict::judge(&capture, received, configuration, base.as_ref())
            });
            let registered = verdict.iter().flat_map(|verdict| &verdict.certificates);
            let certificates: Vec<_> =
                self.certificates.iter().chain(registered).cloned().collect();
            let mut inspection = describe::describe(&capture, received, &certificates, &keys);
            if let Some(verdict) = verdict {
                inspection.facts.extend(verdict.facts);
                inspection.problems.extend(verdict.refusal);
            }
            inspection
        };
        Ok(capture::find(input)?.into_iter().map(inspect).collect())
    }
}

impl Inspection {
    /// The first fact with this label.
    pub fn fact(&self, label: &str) -> Option<&str> {
        self.facts.iter().find(|(found, _)| *found == label).map(|(_, value)| value.as_str())
    }
}

impl InspectError {
    fn from_cause(cause: impl ToString) -> Self {
        Self(cause.to_string())
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A message is someone else's text, and must not steer the terminal.
        let printable = |text: &str| -> String {
            text.chars()
                .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.into() })
                .collect()
        };
        writeln!(f, "{}", self.kind)?;
        let attributes = self
            .attributes
            .iter()
            .map(|(name, values)| ("Attribute", format!("{name} = {values:?}")));
        let problems = self.problems.iter().map(|problem| ("PROBLEM", problem.clone()));
        self.facts
            .iter()
            .cloned()
            .chain(attributes)
            .chain(problems)
            .try_for_each(|(label, value)| writeln!(f, "  {label:<21} {}", printable(&value)))
    }
}
