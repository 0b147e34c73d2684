//! What other providers publish and assert, and the checks on it. Nothing here reads a clock.

mod assertion;
mod discovery;
mod jwt;
mod saml_metadata;

pub(crate) use assertion::{Asserted, Expected, Signatures};
pub(crate) use discovery::Discovery;
pub(crate) use jwt::{Issuers, Token, Verifier};
pub(crate) use saml_metadata::SamlProvider;

use crate::stop::Stop;

/// How far another party's clock may be from ours.
pub(crate) const CLOCK_SKEW: jiff::SignedDuration = jiff::SignedDuration::from_mins(3);

fn require(holds: bool, otherwise: &str) -> Result<(), Stop> {
    if holds { Ok(()) } else { Err(Stop::failed(otherwise)) }
}
