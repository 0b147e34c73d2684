//! What a browser carries: parameters, and the SAML messages in them. Nothing read here is trusted.

pub(crate) mod binding;
mod error;
pub(crate) mod limit;
pub(crate) mod parameters;

pub use error::ReadError;
