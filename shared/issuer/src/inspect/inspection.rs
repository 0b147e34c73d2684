//! What is found out about a message, and how it is printed.

use std::fmt;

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
pub struct InspectError(pub(super) String);

impl Inspection {
    /// The first fact with this label.
    pub fn fact(&self, label: &str) -> Option<&str> {
        self.facts.iter().find(|(found, _)| *found == label).map(|(_, value)| value.as_str())
    }
}

impl InspectError {
    pub(super) fn from_cause(cause: impl ToString) -> Self {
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
