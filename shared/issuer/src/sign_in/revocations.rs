//! When each local account was last seen disabled, removed or changed.
//!
//! An account that is put back as it was looks as if nothing had happened. This one record, which
//! each instance reads once, keeps its earlier sessions from coming back to life.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use saml_issuer_store::{Kind, Records, Stored, Unavailable};
use saml_issuer_xml::token;
use serde::{Deserialize, Serialize};

use super::accounts::key;

const ID: &str = "accounts";
/// No session lasts this long without being used.
const MEMORY: SignedDuration = SignedDuration::from_hours(91 * 24);
/// How often the record is read again after another instance wrote it first.
const ROUNDS: usize = 16;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Revocations {
    /// By [`label`].
    accounts: BTreeMap<String, Timestamp>,
}

impl Stored for Revocations {
    const KIND: Kind = Kind::Revocations;

    fn expires(&self) -> Timestamp {
        self.accounts.values().max().map_or(Timestamp::MIN, |latest| *latest + MEMORY)
    }
}

impl Revocations {
    /// Reads the record, after adding to it that the accounts `ended` at the time `when`.
    pub(super) async fn update(
        records: &Records<'_>,
        ended: &[String],
        when: Timestamp,
    ) -> Result<Self, Unavailable> {
        for _ in 0..ROUNDS {
            let found = records.get::<Self>(ID).await?;
            let revision = found.as_ref().map(|found| found.revision);
            let mut revocations = found.map(|found| found.value).unwrap_or_default();
            if ended.is_empty() {
                return Ok(revocations);
            }
            revocations.accounts.retain(|_, time| records.now < *time + MEMORY);
            for name in ended {
                let time = revocations.accounts.entry(label(name)).or_insert(when);
                *time = when.max(*time);
            }
            if records.put(ID, &revocations, revision).await?.is_some() {
                return Ok(revocations);
            }
        }
        Err(Unavailable::new("the disabled accounts could not be recorded"))
    }

    /// Whether the account `name` has ended since a sign-in at the time `signed_in`.
    pub(super) fn cover(&self, name: &str, signed_in: Timestamp) -> bool {
        !self.accounts.is_empty()
            && self.accounts.get(&label(name)).is_some_and(|ended| signed_in <= *ended)
    }
}

/// Short, so that thousands fit in one item.
fn label(name: &str) -> String {
    token::digest(&key(name))[..12].to_owned()
}
