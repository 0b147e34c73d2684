//! Why a request gets an error page. Refusals that reach the application are in [`crate::status`].

use http::StatusCode;
use saml_issuer_policy::PolicyError;
use saml_issuer_store::Unavailable;
use saml_issuer_xml::signature::SignatureError;
use saml_issuer_xml::text::EncodingError;
use saml_issuer_xml::{WriteError, XmlError};

use crate::limit::Limit;

/// Text that came with the request is held [quoted](saml_issuer_xml::text::quote).
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("there is nothing at this address")]
    NotFound,
    #[error("no SAML policy is served at this address")]
    UnknownPolicy,
    #[error("this address takes only {0}")]
    MethodNotAllowed(&'static str),
    #[error(transparent)]
    Limit(#[from] Limit),
    #[error("the {0} parameter is missing")]
    MissingParameter(&'static str),
    #[error("repeated {0} parameter")]
    RepeatedParameter(&'static str),
    #[error("{0} is not {1}")]
    Undecodable(&'static str, &'static str),
    #[error(transparent)]
    Encoding(#[from] EncodingError),
    #[error(transparent)]
    Xml(#[from] XmlError),
    #[error("the message is invalid: {0}")]
    InvalidMessage(String),
    #[error("unknown application {0}")]
    UnknownApplication(String),
    #[error("the application {0} may not use this policy")]
    PolicyNotAllowed(String),
    #[error("the consumer URL {0} is not registered for this application")]
    UnregisteredConsumer(String),
    #[error("the application has no HTTP-POST consumer URL with index {0}")]
    UnregisteredIndex(u16),
    #[error("the Destination {0} is not this endpoint")]
    WrongDestination(String),
    #[error("a signed message must have a Destination")]
    MissingDestination,
    #[error("the message is stale: {0}")]
    Stale(&'static str),
    #[error(transparent)]
    Signature(#[from] SignatureError),
    #[error("IdP-initiated login is not enabled for this application")]
    IdpInitiatedDisabled,
    #[error("this sign-in has expired or was already used")]
    SignInExpired,
    #[error("this sign-in was started in another browser, or cookies are blocked")]
    OtherBrowser,
    #[error("the user name or password is incorrect")]
    WrongPassword,
    #[error("too many failed attempts; try again in 15 minutes")]
    LockedOut,
    #[error("the sign-in provider's answer was refused: {0}")]
    UpstreamRefused(String),
    #[error("the sign-in provider did not sign the user in ({0})")]
    UpstreamDeclined(String),
    #[error("the ID token has a stale auth_time, or none")]
    StaleAuthentication,
    #[error("the ID token has no auth_time")]
    UndatedAuthentication,
    #[error("the sign-in provider cannot meet the requested authentication context")]
    UnmetContext,
    #[error("no sign-out is waiting for this answer")]
    UnexpectedLogout,
    #[error("this service is not set up correctly for this sign-in")]
    Misconfigured(String),
    #[error("the sign-in service is temporarily unavailable")]
    Unavailable(#[from] Unavailable),
}

impl Error {
    pub(crate) fn misconfigured(cause: impl Into<String>) -> Self {
        Self::Misconfigured(cause.into())
    }

    pub(crate) fn invalid(cause: impl Into<String>) -> Self {
        Self::InvalidMessage(cause.into())
    }

    /// What the operator is told. For our own faults the visitor is told less.
    pub(crate) fn detail(&self) -> String {
        match self {
            Self::Misconfigured(cause) => cause.clone(),
            Self::Unavailable(cause) => cause.to_string(),
            other => other.to_string(),
        }
    }

    /// The HTTP status, and the name of the cause in the audit log.
    pub(crate) fn classify(&self) -> (StatusCode, &'static str) {
        use StatusCode as Status;
        match self {
            Self::NotFound => (Status::NOT_FOUND, "not_found"),
            Self::UnknownPolicy => (Status::NOT_FOUND, "unknown_policy"),
            Self::MethodNotAllowed(_) => (Status::METHOD_NOT_ALLOWED, "method_not_allowed"),
            Self::Limit(Limit::Message | Limit::Body) => (Status::PAYLOAD_TOO_LARGE, "limit"),
            Self::Limit(_) => (Status::BAD_REQUEST, "limit"),
            Self::MissingParameter(_)
            | Self::RepeatedParameter(_)
            | Self::Undecodable(..)
            | Self::Encoding(_)
            | Self::Xml(_)
            | Self::InvalidMessage(_) => (Status::BAD_REQUEST, "malformed"),
            Self::UnknownApplication(_) => (Status::BAD_REQUEST, "unknown_application"),
            Self::PolicyNotAllowed(_) => (Status::FORBIDDEN, "policy_not_allowed"),
            Self::UnregisteredConsumer(_) | Self::UnregisteredIndex(_) => {
                (Status::BAD_REQUEST, "unregistered_consumer")
            }
            Self::WrongDestination(_) | Self::MissingDestination => {
                (Status::BAD_REQUEST, "destination")
            }
            Self::Stale(_) => (Status::BAD_REQUEST, "stale"),
            Self::Signature(_) => (Status::BAD_REQUEST, "signature"),
            Self::IdpInitiatedDisabled => (Status::FORBIDDEN, "idp_initiated_disabled"),
            Self::SignInExpired => (Status::BAD_REQUEST, "sign_in_expired"),
            Self::OtherBrowser => (Status::FORBIDDEN, "other_browser"),
            Self::WrongPassword => (Status::FORBIDDEN, "wrong_password"),
            Self::LockedOut => (Status::TOO_MANY_REQUESTS, "locked_out"),
            Self::UpstreamRefused(_) | Self::StaleAuthentication | Self::UndatedAuthentication => {
                (Status::BAD_REQUEST, "upstream_refused")
            }
            Self::UpstreamDeclined(_) | Self::UnmetContext => {
                (Status::FORBIDDEN, "upstream_declined")
            }
            Self::UnexpectedLogout => (Status::BAD_REQUEST, "unexpected_logout"),
            Self::Misconfigured(_) => (Status::SERVICE_UNAVAILABLE, "misconfigured"),
            Self::Unavailable(_) => (Status::SERVICE_UNAVAILABLE, "unavailable"),
        }
    }
}

impl From<WriteError> for Error {
    fn from(error: WriteError) -> Self {
        Self::Misconfigured(error.to_string())
    }
}

impl From<PolicyError> for Error {
    fn from(error: PolicyError) -> Self {
        match error {
            PolicyError::Unknown => Self::UnknownPolicy,
            PolicyError::Refused(_) => Self::Misconfigured(error.to_string()),
        }
    }
}
