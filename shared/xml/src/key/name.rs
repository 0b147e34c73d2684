//! The names under which keys and shared secrets are stored.

use super::error::KeyError;

/// Seals what is stored about sessions.
pub const SESSION_SECRET: &str = "SessionEncryption";
/// Derives pairwise identifiers. It is apart from the signing keys so that they can rotate.
pub const PAIRWISE_SECRET: &str = "PairwiseIdentifier";
/// Authenticates the issuer to the upstream provider.
pub const CLIENT_SECRET: &str = "UpstreamClientSecret";
/// The same for the stack's own Cognito client. Being apart, it is never sent to another provider.
pub const COGNITO_SECRET: &str = "CognitoClientSecret";

/// Seals the secrets of users' authenticator applications.
pub const TOTP_SECRET: &str = "AuthenticatorEncryption";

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

/// Whether `name` holds text that is shared with someone, and not a key file.
pub fn is_secret(name: &str) -> bool {
    [SESSION_SECRET, PAIRWISE_SECRET, CLIENT_SECRET, COGNITO_SECRET, TOTP_SECRET]
        .iter()
        .any(|secret| secret.eq_ignore_ascii_case(name))
}

/// Whether `name` is a secret that we make ourselves, and share with nobody.
pub fn is_generated_secret(name: &str) -> bool {
    [SESSION_SECRET, PAIRWISE_SECRET, TOTP_SECRET].iter().any(|own| own.eq_ignore_ascii_case(name))
}
