//! The error of keys and certificates.

/// Why a key or certificate cannot be used. The text never holds key material.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct KeyError(pub(crate) String);

impl KeyError {
    #[doc(hidden)]
    pub fn new(cause: impl Into<String>) -> Self {
        Self(cause.into())
    }
}
