//! The SDK clients of a function.

use std::time::Duration;

use aws_sdk_secretsmanager::config::retry::RetryConfig;
use aws_sdk_secretsmanager::config::timeout::TimeoutConfig;
use aws_sdk_secretsmanager::config::{BehaviorVersion, Credentials, Region, SharedHttpClient};
use lambda_http::Error;

#[cfg(feature = "function")]
use crate::dynamodb::Table;
use crate::sdk::http_client;
use crate::secrets::Secrets;

pub(crate) const SECRET_PREFIX: &str = "SAML_ISSUER_SECRET_PREFIX";

/// What Lambda puts in the environment. The SDK's general provider chain is left out: it looks in
/// places that a function never has, and costs size and start-up time.
pub(crate) struct Services {
    region: Region,
    credentials: Credentials,
    http: SharedHttpClient,
}

/// The two SDKs' builders have the same methods, but no trait in common.
macro_rules! client {
    ($sdk:ident, $services:expr, $endpoint_variable:literal) => {{
        // Three tries fit in the operation's time, and a login's few operations in the request's.
        let timeouts = TimeoutConfig::builder()
            .operation_attempt_timeout(Duration::from_millis(1200))
            .operation_timeout(Duration::from_secs(3));
        let mut config = $sdk::Config::builder()
            .behavior_version(BehaviorVersion::latest())
            .region($services.region.clone())
            .credentials_provider($services.credentials.clone())
            .http_client($services.http.clone())
            .retry_config(
                RetryConfig::standard()
                    .with_max_attempts(3)
                    .with_initial_backoff(Duration::from_millis(50)),
            )
            .timeout_config(timeouts.build());
        config.set_endpoint_url(
            variable($endpoint_variable).or_else(|| variable("AWS_ENDPOINT_URL")),
        );
        $sdk::Client::from_conf(config.build())
    }};
}

impl Services {
    pub(crate) fn from_environment() -> Result<Self, Error> {
        let (id, key) = (required("AWS_ACCESS_KEY_ID")?, required("AWS_SECRET_ACCESS_KEY")?);
        Ok(Self {
            region: Region::new(
                variable("AWS_REGION").map_or_else(|| required("AWS_DEFAULT_REGION"), Ok)?,
            ),
            credentials: Credentials::new(
                id,
                key,
                variable("AWS_SESSION_TOKEN"),
                None,
                "environment",
            ),
            http: http_client(),
        })
    }

    pub(crate) fn secrets(&self) -> Result<Secrets, Error> {
        Ok(Secrets::new(
            client!(aws_sdk_secretsmanager, self, "AWS_ENDPOINT_URL_SECRETS_MANAGER"),
            &required(SECRET_PREFIX)?,
        ))
    }

    #[cfg(feature = "function")]
    pub(crate) fn table(&self) -> Result<Table, Error> {
        Ok(Table {
            client: client!(aws_sdk_dynamodb, self, "AWS_ENDPOINT_URL_DYNAMODB"),
            name: required("SAML_ISSUER_TABLE")?,
        })
    }
}

pub(crate) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

pub(crate) fn required(name: &str) -> Result<String, Error> {
    variable(name).ok_or_else(|| format!("the environment variable {name} is not set").into())
}

#[cfg(all(test, feature = "function"))]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[tokio::test]
    #[ignore = "needs a DynamoDB emulator; tests/run starts one and runs this"]
    async fn dynamodb_keeps_the_contract() {
        let table = Services::from_environment().unwrap().table().unwrap();
        saml_issuer_store::contract::verify(Arc::new(table)).await;
    }
}
