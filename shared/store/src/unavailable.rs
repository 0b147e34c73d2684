//! The error of whatever the issuer must wait for.

/// Something the issuer depends on did not answer, or holds what cannot be used. The text is for
/// the operator's log, and never holds a secret.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub struct Unavailable(String);

impl Unavailable {
    pub fn new(cause: impl Into<String>) -> Self {
        Self(cause.into())
    }

    /// Describes `error` with its chain of causes, after `context`.
    pub fn because(context: &str, error: &(dyn std::error::Error + 'static)) -> Self {
        let causes = std::iter::successors(Some(error), |error| error.source());
        Self(causes.fold(context.to_owned(), |text, cause| format!("{text}: {cause}")))
    }
}
