//! The types that a claim can have, and values of those types.

use jiff::Timestamp;
use jiff::civil::Date;
use saml_issuer_xml::{parse_boolean, time};

use crate::diagnostic::{Mistake, choose};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DataType {
    String,
    StringCollection,
    Boolean,
    Int,
    Long,
    Date,
    DateTime,
    Duration,
    PhoneNumber,
    UserIdentity,
    UserIdentityCollection,
    AlternativeSecurityIdCollection,
    ObjectIdentity,
    ObjectIdentityCollection,
}

/// Durations, phone numbers and identities stay text: only the steps that take them look inside.
#[derive(Debug, Clone, PartialEq)]
pub enum ClaimValue {
    Text(String),
    List(Vec<String>),
    Boolean(bool),
    Integer(i64),
    Date(Date),
    DateTime(Timestamp),
}

impl DataType {
    pub(crate) fn read(given: &str) -> Result<Self, Mistake> {
        let types = [
            ("string", Self::String),
            ("stringCollection", Self::StringCollection),
            ("boolean", Self::Boolean),
            ("int", Self::Int),
            ("long", Self::Long),
            ("date", Self::Date),
            ("dateTime", Self::DateTime),
            ("duration", Self::Duration),
            ("phoneNumber", Self::PhoneNumber),
            ("userIdentity", Self::UserIdentity),
            ("userIdentityCollection", Self::UserIdentityCollection),
            ("alternativeSecurityIdCollection", Self::AlternativeSecurityIdCollection),
            ("objectIdentity", Self::ObjectIdentity),
            ("objectIdentityCollection", Self::ObjectIdentityCollection),
        ];
        choose("data type", given, &types)
    }

    /// `text` as a value of this type, if it is one. For a collection it is the only member.
    pub fn parse(self, text: &str) -> Option<ClaimValue> {
        Some(match self {
            Self::Boolean => ClaimValue::Boolean(parse_boolean(text)?),
            Self::Int => ClaimValue::Integer(text.trim().parse::<i32>().ok()?.into()),
            Self::Long => ClaimValue::Integer(text.trim().parse().ok()?),
            Self::Date => ClaimValue::Date(text.trim().parse().ok()?),
            Self::DateTime => ClaimValue::DateTime(time::parse(text)?),
            Self::StringCollection
            | Self::UserIdentityCollection
            | Self::AlternativeSecurityIdCollection
            | Self::ObjectIdentityCollection => ClaimValue::List(vec![text.to_owned()]),
            Self::String
            | Self::Duration
            | Self::PhoneNumber
            | Self::UserIdentity
            | Self::ObjectIdentity => ClaimValue::Text(text.to_owned()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_a_value_only_of_a_type_that_can_hold_it() {
        let noon = "2030-01-02T12:00:00Z".parse().unwrap();
        for (name, text, expected) in [
            ("Boolean", "True", Some(ClaimValue::Boolean(true))),
            ("boolean", "yes", None),
            ("int", "-2147483648", Some(ClaimValue::Integer(-2_147_483_648))),
            ("int", "2147483648", None),
            ("long", "2147483648", Some(ClaimValue::Integer(2_147_483_648))),
            ("date", "2030-02-28", Some(ClaimValue::Date(jiff::civil::date(2030, 2, 28)))),
            ("date", "2030-02-30", None),
            ("dateTime", "2030-01-02T13:00:00+01:00", Some(ClaimValue::DateTime(noon))),
            ("string", " 007", Some(ClaimValue::Text(" 007".into()))),
            ("stringCollection", "a,b", Some(ClaimValue::List(vec!["a,b".into()]))),
        ] {
            assert_eq!(DataType::read(name).unwrap().parse(text), expected, "{name} {text}");
        }
    }
}
