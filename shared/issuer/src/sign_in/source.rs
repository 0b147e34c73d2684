//! What every sign-in source does, and what it is given and gives back.

use async_trait::async_trait;
use jiff::{SignedDuration, Timestamp};
use saml_issuer_policy::claims::Claims;
use saml_issuer_store::Records;
use serde::{Deserialize, Serialize};

use super::accounts::Accounts;
use crate::error::Error;
use crate::key::KeyRing;
use crate::message::RequestedContext;
use crate::parameters::Parameters;

#[async_trait]
pub(crate) trait SignInSource: Send + Sync {
    /// Whether users answer by our form, and not by a callback.
    fn uses_form(&self) -> bool;

    /// The methods that every sign-in here uses, if that is known before one.
    fn methods(&self) -> Option<&[String]>;

    /// The local accounts, if that is what this is.
    fn accounts(&self) -> Option<&Accounts> {
        None
    }

    /// Does at start-up what must not wait for a request.
    async fn prepare(&self, _: &Records<'_>) -> Result<(), Error> {
        Ok(())
    }

    /// Whether a session of `user`, for whom this source `vouched` at that time, may go on under a
    /// policy with that session `lifetime`.
    async fn standing(
        &self,
        user: &User,
        vouched: Timestamp,
        lifetime: SignedDuration,
        records: &Records<'_>,
    ) -> Result<Standing, Error>;

    /// Where the user is sent for the pending sign-in `id`. `None` is our own form.
    async fn prompt(&self, id: &str, challenge: &Challenge) -> Result<Option<String>, Error>;

    /// Checks what came back: the form's fields, or the callback's query.
    async fn verify(
        &self,
        challenge: &Challenge,
        answer: &Parameters<'_>,
        records: &Records<'_>,
        keys: &KeyRing,
    ) -> Result<(User, Proof), Error>;

    /// Where the browser must go to end the source's own session, if it has one.
    async fn sign_out(&self, user: Option<&User>, now: Timestamp) -> Result<SignOut, Error>;
}

/// What a sign-in must live up to.
#[derive(Serialize, Deserialize)]
pub(crate) struct Challenge {
    pub(crate) started: Timestamp,
    /// How long ago the user may have last authenticated. Zero asks them again.
    pub(crate) max_age: SignedDuration,
    pub(crate) hint: Option<String>,
    pub(crate) nonce: String,
    pub(crate) verifier: String,
    #[serde(default)]
    pub(crate) context: Option<RequestedContext>,
    /// Whether an answer passes that does not say when the user authenticated.
    #[serde(default)]
    pub(crate) may_be_undated: bool,
    /// The user whose claims are being read again. `max_age` is generous for that user alone.
    #[serde(default)]
    pub(crate) renews: Option<String>,
}

/// What a sign-in source says of a user who signed in earlier.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Standing {
    Good,
    /// The user's claims may have changed since, and must be read again.
    Aged,
    /// The session must let nobody in.
    Void,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct User {
    /// The account's name, or the upstream's `sub`.
    pub(crate) id: String,
    /// Changes when sessions of this user must end: with the account, or with the upstream.
    pub(crate) stamp: String,
    pub(crate) claims: Claims,
    /// The ID token, if the upstream wants it back at logout.
    pub(crate) logout_hint: Option<String>,
}

/// When and how a user authenticated.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Proof {
    pub(crate) instant: Timestamp,
    /// Authentication context classes, the strongest first.
    pub(crate) methods: Vec<String>,
}

pub(crate) enum SignOut {
    NotNeeded,
    Visit(String),
    /// The source has a session, and no way to end it.
    Impossible,
}

impl User {
    pub(crate) fn is(&self, other: &Self) -> bool {
        self.id == other.id && self.stamp == other.stamp
    }
}
