//! A scenario file. docs/scenarios.md describes the format.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow, ensure};
use jiff::{SignedDuration, Timestamp};
use saml_issuer_xml::text::line_at;
use serde::Deserialize;
use serde_json::{Map, Value};
use toml::Spanned;

/// Claim ids or field names, each with a value or a list of them.
pub(super) type Values = Map<String, Value>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Scenario {
    #[serde(default, rename = "version")]
    _version: u32,
    pub(super) policy: Option<String>,
    pub(super) time: Option<toml::Value>,
    /// Of the first login's URL.
    #[serde(default)]
    pub(super) parameters: BTreeMap<String, String>,
    #[serde(default)]
    pub(super) user: Vec<User>,
    #[serde(default)]
    pub(super) rest: Vec<Answer>,
    #[serde(default)]
    pub(super) provider: Vec<Provider>,
    #[serde(default)]
    pub(super) step: Vec<Spanned<Step>>,
    pub(super) expect: Spanned<Expectation>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct User {
    pub(super) name: String,
    pub(super) password: Option<String>,
    #[serde(default)]
    pub(super) disabled: bool,
    #[serde(default)]
    pub(super) claims: Values,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Answer {
    pub(super) profile: String,
    pub(super) status: Option<u16>,
    pub(super) body: Option<Value>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Provider {
    pub(super) profile: String,
    pub(super) claims: Values,
}

/// Its parts happen in this order.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Step {
    pub(super) wait: Option<SignedDuration>,
    #[serde(default)]
    pub(super) new_browser: bool,
    pub(super) login: Option<String>,
    pub(super) page: Option<String>,
    pub(super) shows: Option<String>,
    #[serde(default, rename = "type")]
    pub(super) typed: Values,
    pub(super) click: Option<String>,
    pub(super) error: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Expectation {
    /// The journey ends with an assertion, unless one of the next two is given.
    #[serde(default)]
    pub(super) claims: Values,
    pub(super) name_id: Option<String>,
    pub(super) error: Option<String>,
    pub(super) page: Option<String>,
    /// By sign-in name.
    #[serde(default)]
    pub(super) stored: BTreeMap<String, Values>,
    pub(super) calls: Option<Vec<ExpectedCall>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ExpectedCall {
    pub(super) profile: String,
    #[serde(default)]
    pub(super) sent: Values,
}

impl Scenario {
    pub(super) fn parse(text: &str, file: &str) -> Result<Self> {
        let version =
            text.parse::<toml::Table>().ok().and_then(|table| table.get("version").cloned());
        ensure!(
            version.is_none_or(|version| version.as_integer() == Some(1)),
            "{file}: this release reads format version 1"
        );
        toml::from_str(text).map_err(|error: toml::de::Error| {
            anyhow!(
                "{file}:{}: {}",
                error.span().map_or(1, |span| line_at(text, span.start)),
                error.message()
            )
        })
    }

    pub(super) fn start(&self) -> Result<Timestamp> {
        let Some(time) = &self.time else { return Ok(Timestamp::now()) };
        let text = time.as_str().map_or_else(|| time.to_string(), str::to_owned);
        text.parse().map_err(|_| anyhow!("write the time like 2030-01-31T09:00:00Z"))
    }
}

/// An empty list stands for a claim that is absent.
pub(super) fn texts(value: &Value) -> Vec<String> {
    match value {
        Value::Array(members) => members.iter().flat_map(texts).collect(),
        Value::String(text) => vec![text.clone()],
        // This is how a TOML date arrives.
        Value::Object(members) if members.keys().all(|key| key.starts_with("$__toml")) => {
            members.values().flat_map(texts).collect()
        }
        other => vec![other.to_string()],
    }
}
