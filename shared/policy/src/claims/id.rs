//! The id of a claim.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

/// Prints as it was spelled, and compares in any letter case: `surName` and `surname` are one claim.
#[derive(Debug, Clone)]
pub struct ClaimId {
    spelling: Box<str>,
    key: Box<str>,
}

impl ClaimId {
    pub fn new(spelling: &str) -> Self {
        Self { spelling: spelling.into(), key: spelling.to_lowercase().into() }
    }

    pub fn as_str(&self) -> &str {
        &self.spelling
    }

    /// In lower case, as a user's claims are stored.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// Whether this is the claim that B2C calls `name`.
    pub fn is(&self, name: &str) -> bool {
        self.key.eq_ignore_ascii_case(name)
    }
}

impl PartialEq for ClaimId {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl Eq for ClaimId {}

impl Ord for ClaimId {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.cmp(&other.key)
    }
}

impl PartialOrd for ClaimId {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for ClaimId {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key.hash(state);
    }
}

impl fmt::Display for ClaimId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelling)
    }
}
