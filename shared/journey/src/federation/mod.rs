//! What other providers publish and assert, and the checks on it. Nothing here reads a clock.

mod assertion;
mod checks;
mod discovery;
mod jwt;
mod saml_metadata;

pub(crate) use assertion::{Asserted, Expected, Signatures};
pub(crate) use discovery::Discovery;
pub(crate) use jwt::{Issuers, Token, Verifier};
pub(crate) use saml_metadata::SamlProvider;

pub(crate) use checks::CLOCK_SKEW;
