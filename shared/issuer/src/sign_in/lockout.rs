//! Limits password guesses for each user name, whether or not an account has it, across instances.

use super::error::SignInError;
use jiff::{SignedDuration, Timestamp};
use saml_issuer_store::{Kind, Records, Stored, Unavailable};
use serde::{Deserialize, Serialize};

const ATTEMPTS: u32 = 10;
const MEMORY: SignedDuration = SignedDuration::from_mins(15);

#[derive(Serialize, Deserialize)]
pub(crate) struct Attempts {
    count: u32,
    expires: Timestamp,
}

impl Stored for Attempts {
    const KIND: Kind = Kind::Attempts;

    fn expires(&self) -> Timestamp {
        self.expires
    }
}

/// Counts an attempt before its password is checked, so that parallel guesses cannot outrun the count.
pub(super) async fn count(records: &Records<'_>, name: &str) -> Result<(), SignInError> {
    // Each lost race is another attempt counted, so this many rounds end in a lock at the latest.
    for _ in 0..=ATTEMPTS {
        let held = records.get::<Attempts>(name).await?;
        let count = held.as_ref().map_or(0, |held| held.value.count);
        if count >= ATTEMPTS {
            return Err(SignInError::LockedOut);
        }
        let attempts = Attempts { count: count + 1, expires: records.now + MEMORY };
        if records.put(name, &attempts, held.map(|held| held.revision)).await?.is_some() {
            return Ok(());
        }
    }
    Err(Unavailable::new("a sign-in attempt could not be counted").into())
}

pub(super) async fn reset(records: &Records<'_>, name: &str) -> Result<(), Unavailable> {
    records.take::<Attempts>(name).await.map(drop)
}
