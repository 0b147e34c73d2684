//! Where keys and secrets are read from.

use async_trait::async_trait;
use saml_issuer_store::Unavailable;
use zeroize::Zeroizing;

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
