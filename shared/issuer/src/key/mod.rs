//! Keys, certificates and secrets: their formats, where they come from, and keeping them fresh.

mod certificate;
mod file;
mod folder;
mod private;
mod ring;

use async_trait::async_trait;
use zeroize::Zeroizing;

pub(crate) use certificate::Certificate;
pub use file::{KeyFile, KeyState, KeyVersion};
pub use folder::KeyFolder;
pub(crate) use private::PrivateKey;
pub(crate) use ring::{KeyRing, LoadError, Secret};

use crate::error::Unavailable;

/// Seals what is stored about sessions.
pub(crate) const SESSION_SECRET: &str = "SessionEncryption";
/// Derives pairwise identifiers. It is apart from the signing keys so that they can rotate.
pub(crate) const PAIRWISE_SECRET: &str = "PairwiseIdentifier";
/// Authenticates the issuer to the upstream provider.
pub(crate) const CLIENT_SECRET: &str = "UpstreamClientSecret";
/// The same for the stack's own Cognito client. Being apart, it is never sent to another provider.
pub(crate) const COGNITO_SECRET: &str = "CognitoClientSecret";

/// Where key files and secrets are kept.
#[async_trait]
pub trait KeySource: Send + Sync {
    /// The text stored under `name`, or `None` if there is certainly none.
    async fn read(&self, name: &str) -> Result<Option<Zeroizing<String>>, Unavailable>;

    /// Where an operator finds `name`, for messages.
    fn locate(&self, name: &str) -> String;

    /// The option that points a `saml-issuer key` command here, for messages.
    fn command_option(&self) -> String {
        "--keys DIR".into()
    }
}

/// Why a key or certificate cannot be used. The text never holds key material.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct KeyError(String);

impl KeyError {
    fn new(cause: impl Into<String>) -> Self {
        Self(cause.into())
    }
}

/// Checks that `name` can be a `StorageReferenceId`: a file name and a secret name alike.
pub fn check_key_name(name: &str) -> Result<(), KeyError> {
    let allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '-' | '.');
    if name.is_empty() || name.len() > 200 || name.starts_with('.') || !name.chars().all(allowed) {
        return Err(KeyError(format!(
            "{name:?} is not a key name: use letters, digits, '_', '-' and '.'"
        )));
    }
    if is_secret(name) {
        return Err(KeyError(format!("{name} is the name of a shared secret, not of a key")));
    }
    Ok(())
}

fn is_secret(name: &str) -> bool {
    [SESSION_SECRET, PAIRWISE_SECRET, CLIENT_SECRET, COGNITO_SECRET]
        .iter()
        .any(|secret| secret.eq_ignore_ascii_case(name))
}
