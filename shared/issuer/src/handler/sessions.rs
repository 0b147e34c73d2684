//! Changes to a browser's sessions, which other tabs may be changing too.

use saml_issuer_policy::Policy;
use saml_issuer_store::{Found, Records, Unavailable};

use super::exchange::Exchange;
use crate::error::Error;
use crate::session::Session;

/// How often a session is read again after another tab changed it first.
pub(super) const ROUNDS: usize = 16;

/// Makes this browser's sessions let nobody in, and returns them as they were. Their records stay,
/// so that a logout reaches their applications even if no new cookie ever arrives.
pub(super) async fn end_sessions(
    exchange: &Exchange<'_>,
    records: &Records<'_>,
    policy: &Policy,
) -> Result<Vec<Session>, Error> {
    let mut ended = Vec::new();
    for _ in 0..ROUNDS {
        let mut is_settled = true;
        for Found { id, value, revision } in exchange.sessions(records, policy).await? {
            let mut without = value.clone();
            without.forget_sign_ins();
            if without == value || records.put(id, &without, Some(revision)).await?.is_some() {
                ended.push(value);
            } else {
                is_settled = false;
            }
        }
        if is_settled {
            return Ok(ended);
        }
    }
    Err(contended())
}

pub(super) fn contended() -> Error {
    Unavailable::new("the session kept changing while it was being updated").into()
}
