//! What a scenario has in place of the network, and what it sees of the engine.

use std::sync::{Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use http::StatusCode;
use saml_issuer_core::Unavailable;
use saml_issuer_journey::{Call, Event, Network, Observer, Reply};
use serde_json::Value;
use url::{Url, form_urlencoded};

use super::file::{Answer, Provider, Values};

#[derive(Default)]
pub(super) struct Outside {
    pub(super) answers: Vec<Answer>,
    pub(super) providers: Vec<Provider>,
    seen: Mutex<Seen>,
}

#[derive(Default)]
pub(super) struct Seen {
    /// Each profile that called, and what it sent, by name.
    pub(super) calls: Vec<(String, Values)>,
    pub(super) events: Vec<Event>,
}

impl Outside {
    pub(super) fn new(answers: &[Answer], providers: &[Provider]) -> Self {
        Self { answers: answers.to_vec(), providers: providers.to_vec(), seen: Mutex::default() }
    }

    pub(super) fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[async_trait]
impl Network for Outside {
    /// A profile gets its answers in their order, and the last one again after that.
    async fn call(&self, call: Call) -> Result<Reply, Unavailable> {
        let mut seen = self.seen();
        let earlier = seen.calls.iter().filter(|(profile, _)| *profile == call.profile).count();
        seen.calls.push((call.profile.clone(), sent(&call)));
        let own =
            self.answers.iter().filter(|answer| answer.profile.eq_ignore_ascii_case(&call.profile));
        let answer = own.take(earlier + 1).last();
        let answer = answer.ok_or_else(|| {
            Unavailable::new(format!("the scenario has no [[rest]] answer for {}", call.profile))
        })?;
        let status = StatusCode::from_u16(answer.status.unwrap_or(200))
            .map_err(|error| Unavailable::because("status", &error))?;
        let body = answer.body.as_ref().map_or("{}".into(), |body| {
            body.as_str().map_or_else(|| body.to_string(), str::to_owned)
        });
        Ok(Reply { status, body: body.into_bytes() })
    }

    /// A tenant's page gets an empty stand-in, and a provider's documents are never needed.
    async fn download(&self, _: &Url, _: usize) -> Result<Vec<u8>, Unavailable> {
        Ok(br#"<div id="api"></div>"#.to_vec())
    }

    fn stand_in(&self, profile: &str) -> Option<Values> {
        self.providers
            .iter()
            .find(|provider| provider.profile.eq_ignore_ascii_case(profile))
            .map(|provider| provider.claims.clone())
    }
}

impl Observer for Outside {
    fn observe(&self, event: Event) {
        self.seen().events.push(event);
    }
}

/// Wherever the call carries them. A member of nested JSON goes by its path, with dots.
fn sent(call: &Call) -> Values {
    let headers = call
        .headers
        .iter()
        .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into()));
    let mut values: Values = headers.chain([("path".to_owned(), call.url.path().into())]).collect();
    values.extend(call.url.query_pairs().map(|(name, value)| (name.into_owned(), value.into())));
    match serde_json::from_str(&call.body) {
        Ok(json) => flatten("", &json, &mut values),
        Err(_) => values.extend(
            form_urlencoded::parse(call.body.as_bytes())
                .map(|(name, value)| (name.into_owned(), value.into())),
        ),
    }
    values
}

fn flatten(path: &str, json: &Value, values: &mut Values) {
    values.insert(path.to_owned(), json.clone());
    let mut add = |name: &str, member| {
        flatten(format!("{path}.{name}").trim_start_matches('.'), member, values)
    };
    match json {
        Value::Object(members) => members.iter().for_each(|(name, member)| add(name, member)),
        Value::Array(members) => {
            members.iter().enumerate().for_each(|(place, member)| add(&place.to_string(), member))
        }
        _ => {}
    }
}
