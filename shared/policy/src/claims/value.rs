//! The types that a claim can have, and values of those types.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use saml_issuer_xml::{parse_boolean, time};
use serde::{Deserialize, Serialize};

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
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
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
            Self::Date => ClaimValue::Date(TimeZone::UTC.to_datetime(instant(text)?).date()),
            Self::DateTime => ClaimValue::DateTime(instant(text)?),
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

    pub fn is_collection(self) -> bool {
        matches!(self.parse(""), Some(ClaimValue::List(_)))
    }

    /// `value` as one of this type, if it can be. A list gives its first member.
    pub fn convert(self, value: ClaimValue) -> Option<ClaimValue> {
        match (value, self) {
            (list @ ClaimValue::List(_), _) if self.is_collection() => Some(list),
            (ClaimValue::List(members), _) => self.parse(members.first()?),
            (ClaimValue::Integer(seconds), Self::DateTime) => {
                Timestamp::from_second(seconds).ok().map(ClaimValue::DateTime)
            }
            (other, _) => self.parse(&other.text()),
        }
    }
}

impl ClaimValue {
    /// As .NET prints it, and so as preconditions compare it and assertions carry it.
    pub fn text(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::List(members) => members.join(","),
            Self::Boolean(true) => "True".into(),
            Self::Boolean(false) => "False".into(),
            Self::Integer(number) => number.to_string(),
            Self::Date(date) => date.to_string(),
            Self::DateTime(instant) => format!("{instant:.7}"),
        }
    }

    /// Each member of a list, or else the one text.
    pub fn texts(&self) -> Vec<String> {
        if let Self::List(members) = self { members.clone() } else { vec![self.text()] }
    }
}

/// Reads ISO 8601, with or without the time, and the US form of `{Context:DateTimeInUtc}`.
fn instant(text: &str) -> Option<Timestamp> {
    let text = text.trim();
    time::parse(text).or_else(|| {
        let american = || jiff::civil::DateTime::strptime("%m/%d/%Y %I:%M:%S %p", text).ok();
        TimeZone::UTC.to_timestamp(text.parse().ok().or_else(american)?).ok()
    })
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
            ("dateTime", "1/2/2030 12:00:00 PM", Some(ClaimValue::DateTime(noon))),
            (
                "date",
                "2030-02-28T00:00:00Z",
                Some(ClaimValue::Date(jiff::civil::date(2030, 2, 28))),
            ),
            ("string", " 007", Some(ClaimValue::Text(" 007".into()))),
            ("stringCollection", "a,b", Some(ClaimValue::List(vec!["a,b".into()]))),
        ] {
            assert_eq!(DataType::read(name).unwrap().parse(text), expected, "{name} {text}");
        }
    }
}
