//! What loading a configuration has to tell its operator.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use saml_issuer_xml::{Element, parse_boolean};
use serde::Serialize;

/// A place in the configuration. Line zero stands for the whole file.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Origin {
    pub file: Arc<str>,
    pub line: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Note,
    Warning,
    Error,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Diagnostic {
    pub severity: Severity,
    #[serde(flatten)]
    pub origin: Origin,
    pub message: String,
    pub remedy: String,
}

/// A mistake whose place the caller knows.
#[derive(Debug, Clone)]
pub struct Mistake {
    pub message: String,
    pub remedy: String,
}

#[derive(Debug, Default, Clone)]
pub struct Diagnostics {
    all: Vec<Diagnostic>,
    errors: usize,
}

impl Origin {
    pub fn file(file: &str) -> Self {
        Self { file: file.into(), line: 0 }
    }

    pub fn at(&self, line: u32) -> Self {
        Self { file: self.file.clone(), line }
    }

    pub fn of(&self, element: &Element) -> Self {
        self.at(element.line)
    }
}

impl Mistake {
    pub fn new(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { message: message.into(), remedy: remedy.into() }
    }

    /// `given` is not one of the `valid` spellings of `what`.
    pub fn unknown(what: &str, given: &str, valid: &[&str]) -> Self {
        let listed = (1..=12).contains(&valid.len()).then(|| valid.join(", "));
        let remedy = match (nearest(given, valid), listed) {
            (Some(nearest), Some(all)) if valid.len() > 1 => {
                format!("did you mean {nearest}? Valid are: {all}")
            }
            (Some(nearest), _) => format!("did you mean {nearest}?"),
            (None, Some(all)) => format!("correct or remove it. Valid are: {all}"),
            (None, None) => "define it, or remove the reference".to_owned(),
        };
        Self::new(format!("unknown {what} {given:?}"), remedy)
    }
}

impl Diagnostics {
    pub fn error(
        &mut self,
        origin: &Origin,
        message: impl Into<String>,
        remedy: impl Into<String>,
    ) {
        self.errors += 1;
        self.add(Severity::Error, origin, Mistake::new(message, remedy));
    }

    pub fn warn(&mut self, origin: &Origin, message: impl Into<String>, remedy: impl Into<String>) {
        self.add(Severity::Warning, origin, Mistake::new(message, remedy));
    }

    pub fn note(&mut self, origin: &Origin, message: impl Into<String>, remedy: impl Into<String>) {
        self.add(Severity::Note, origin, Mistake::new(message, remedy));
    }

    pub fn report(&mut self, origin: &Origin, mistake: Mistake) {
        self.error(origin, mistake.message, mistake.remedy);
    }

    /// The value, or `None` once the mistake is recorded.
    pub fn accept<T>(&mut self, origin: &Origin, result: Result<T, Mistake>) -> Option<T> {
        result.map_err(|mistake| self.report(origin, mistake)).ok()
    }

    /// Runs `read`, and keeps its result only if it recorded no error.
    pub fn unless_errors<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let before = self.errors;
        read(self).filter(|_| self.errors == before)
    }

    pub fn extend(&mut self, other: &Self) {
        self.all.extend_from_slice(&other.all);
        self.errors += other.errors;
    }

    /// Each diagnostic once, errors last, where a terminal leaves them in view.
    pub fn sorted(&self) -> Vec<Diagnostic> {
        let mut all = self.all.clone();
        all.sort();
        all.dedup();
        all
    }

    pub fn errors(&self) -> Vec<Diagnostic> {
        self.sorted()
            .into_iter()
            .filter(|diagnostic| diagnostic.severity == Severity::Error)
            .collect()
    }

    fn add(&mut self, severity: Severity, origin: &Origin, Mistake { message, remedy }: Mistake) {
        self.all.push(Diagnostic { severity, origin: origin.clone(), message, remedy });
    }
}

/// The one of `names` that is nearest to `given`, if a slip of the hand could explain the rest.
fn nearest<'a>(given: &str, names: &[&'a str]) -> Option<&'a str> {
    let given = given.to_lowercase();
    let allowed = match given.len() {
        0..=3 => 1,
        4..=11 => 2,
        _ => 3,
    };
    let near = names.iter().filter(|name| name.len().abs_diff(given.len()) <= allowed);
    let distances = near.map(|name| (strsim::osa_distance(&name.to_lowercase(), &given), *name));
    let (distance, name) = distances.min_by_key(|(distance, _)| *distance)?;
    (distance <= allowed).then_some(name)
}

/// `path` as one word of a shell command.
pub fn shell_word(path: &Path) -> String {
    shlex::try_quote(&path.to_string_lossy()).unwrap_or_default().into_owned()
}

/// The value that `given` names in `choices`, in any letter case.
pub fn choose<T: Copy>(what: &str, given: &str, choices: &[(&str, T)]) -> Result<T, Mistake> {
    match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(given.trim())) {
        Some((_, value)) => Ok(*value),
        None => Err(Mistake::unknown(
            what,
            given,
            &choices.iter().map(|(name, _)| *name).collect::<Vec<_>>(),
        )),
    }
}

pub fn boolean(what: &str, given: &str) -> Result<bool, Mistake> {
    parse_boolean(given)
        .ok_or_else(|| Mistake::unknown(&format!("{what} value"), given, &["true", "false"]))
}

pub fn number(
    what: &str,
    given: &str,
    range: std::ops::RangeInclusive<i64>,
) -> Result<i64, Mistake> {
    given.trim().parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
        let remedy = format!("give a whole number from {} to {}", range.start(), range.end());
        Mistake::new(format!("{what} cannot be {given:?}"), remedy)
    })
}

/// The mistake, if `given` is none of the `known` names but so near one that it must be a slip.
/// A slip is never ignored, since the setting it was meant to be may protect someone.
pub fn slip(what: &str, given: &str, known: &[&str]) -> Option<Mistake> {
    let near = |name: &&&str| {
        let allowed = if name.len() < 9 { 1 } else { 2 };
        name.len().abs_diff(given.len()) <= allowed
            && strsim::osa_distance(&name.to_lowercase(), &given.to_lowercase()) <= allowed
    };
    if known.contains(&given) {
        return None;
    }
    let near: Vec<_> = known.iter().filter(near).copied().collect();
    (!near.is_empty()).then(|| Mistake::unknown(what, given, &near))
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => write!(f, "{}", self.file),
            line => write!(f, "{}:{line}", self.file),
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = match self.severity {
            Severity::Note => "note",
            Severity::Warning => "warning",
            Severity::Error => "error",
        };
        write!(f, "{severity}: {}\n  --> {}\n  help: {}", self.message, self.origin, self.remedy)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_near_name_is_offered() {
        let names = ["access", "client_id", "main", "WantsEncryptedAssertions"];
        for (given, expected) in [
            ("acess", Some("access")),
            ("MANE", Some("main")),
            ("WantEncryptdAssertion", Some("WantsEncryptedAssertions")),
            ("audience", None),
            ("client_secret", None),
            ("mx", None),
        ] {
            let remedy = Mistake::unknown("key", given, &names).remedy;
            let offered =
                remedy.strip_prefix("did you mean ").and_then(|rest| rest.split('?').next());
            assert_eq!(offered, expected, "{given}");
            assert!(remedy.ends_with(&names.join(", ")));
        }
    }
}
