//! The claims and parameters that a method declares.

use saml_issuer_policy::claims::DataType;

/// One claim or parameter of a method.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub(super) name: &'static str,
    pub(super) kind: Kind,
    pub(super) is_optional: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Any,
    Text,
    Boolean,
    Number,
    Time,
    List,
    /// A parameter that is one of these words, in any letter case.
    Word(&'static [&'static str]),
    /// A parameter that is a regular expression.
    Regex,
    /// A parameter with `{0}` and the like.
    Format,
    /// A parameter that names a policy key.
    Secret,
    /// An output whose pattern and predicates the method checks.
    Restricted,
    /// An output from which no password that went in can be told.
    Digest,
    /// An output that a trace must not show.
    Private,
}

/// Any number of further claims or parameters, under names that the policy chooses.
pub(super) const OTHERS: Slot = optional("", Kind::Any);

pub(super) const fn needed(name: &'static str, kind: Kind) -> Slot {
    Slot { name, kind, is_optional: false }
}

pub(super) const fn optional(name: &'static str, kind: Kind) -> Slot {
    Slot { name, kind, is_optional: true }
}

pub(super) const fn text(name: &'static str) -> Slot {
    needed(name, Kind::Text)
}

pub(super) const fn boolean(name: &'static str) -> Slot {
    needed(name, Kind::Boolean)
}

pub(super) const fn list(name: &'static str) -> Slot {
    needed(name, Kind::List)
}

impl Kind {
    pub(super) fn admits(self, data_type: DataType) -> bool {
        let is_number = matches!(data_type, DataType::Int | DataType::Long);
        match self {
            Self::Any => true,
            Self::Boolean => data_type == DataType::Boolean,
            Self::Number => is_number,
            Self::Time => {
                matches!(data_type, DataType::Date | DataType::DateTime | DataType::String)
            }
            Self::List => data_type.is_collection(),
            _ => !data_type.is_collection() && !is_number && data_type != DataType::Boolean,
        }
    }

    pub(super) fn describe(self) -> &'static str {
        match self {
            Self::Boolean => "a boolean",
            Self::Number => "a number",
            Self::Time => "a date",
            Self::List => "a collection",
            _ => "a string",
        }
    }
}

pub(super) fn find(slots: &'static [Slot], name: &str) -> Option<&'static Slot> {
    let named = slots.iter().find(|slot| slot.name.eq_ignore_ascii_case(name));
    named.or_else(|| slots.iter().find(|slot| slot.name.is_empty()))
}
