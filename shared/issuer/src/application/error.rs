//! Why an application cannot be served.

use saml_issuer_store::Unavailable;

/// Text that came with the request is held [quoted](saml_issuer_xml::text::quote).
#[derive(Debug, thiserror::Error)]
pub(crate) enum ApplicationError {
    #[error("unknown application {0}")]
    Unknown(String),
    #[error("the application {0} may not use this policy")]
    PolicyNotAllowed(String),
    #[error("the consumer URL {0} is not registered for this application")]
    UnregisteredConsumer(String),
    #[error("the application has no HTTP-POST consumer URL with index {0}")]
    UnregisteredIndex(u16),
    #[error("{0}")]
    Misconfigured(String),
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}
