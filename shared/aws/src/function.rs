//! A Lambda function's cold start, and its event loop.

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use aws_sdk_secretsmanager::config::retry::RetryConfig;
use aws_sdk_secretsmanager::config::timeout::TimeoutConfig;
use aws_sdk_secretsmanager::config::{BehaviorVersion, Credentials, Region, SharedHttpClient};
use jiff::Timestamp;
use lambda_http::{Error, LambdaEvent, lambda_runtime, service_fn};
use saml_issuer_core::{Configuration, Function, Issuer};
use serde_json::{Value, json};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::dynamodb::Table;
use crate::gateway::answer_event;
use crate::sdk::http_client;
use crate::secrets::Secrets;
use crate::telemetry::Telemetry;

const SECRET_PREFIX: &str = "SAML_ISSUER_SECRET_PREFIX";

/// Runs `function` until Lambda stops it. Fails at once if its configuration or keys will not do.
#[tokio::main(flavor = "current_thread")]
pub async fn run(function: Function) -> ExitCode {
    // The level is fixed: at lower ones the runtime and the SDK log whole events and secrets.
    let filter = Targets::new()
        .with_default(LevelFilter::ERROR)
        .with_target("saml_issuer", LevelFilter::INFO);
    tracing_subscriber::registry()
        .with(tracing_subscriber::fmt::layer().json().flatten_event(true))
        .with(filter)
        .init();
    match serve(function).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!(function = function.name(), "{error}");
            ExitCode::FAILURE
        }
    }
}

async fn serve(function: Function) -> Result<(), Error> {
    let services = Services::from_environment()?;
    let configuration = Configuration::load(Path::new(&required("SAML_ISSUER_CONFIG")?));
    let mut builder =
        Issuer::builder(configuration, Arc::new(services.secrets()?)).function(function);
    if let Some(url) = variable("SAML_ISSUER_BASE_URL") {
        builder = builder.base_url(&url);
    }
    if function != Function::Metadata {
        builder = builder.store(Arc::new(services.table()?));
    }
    let issuer = builder.start().await?;
    let telemetry = Telemetry { deployment: required(SECRET_PREFIX)? };
    lambda_runtime::run(service_fn(|event| invoke(&issuer, &telemetry, event))).await
}

async fn invoke(
    issuer: &Issuer,
    telemetry: &Telemetry,
    event: LambdaEvent<Value>,
) -> Result<Value, Error> {
    // The stack's schedule sends this, so that the expiry alarm does not depend on traffic.
    if event.payload["report"] == "certificates" {
        let expires = issuer.certificates_expire().await?;
        let days = expires.duration_since(Timestamp::now()).as_hours() / 24;
        telemetry.certificate_days_left(days);
        return Ok(json!({ "certificateDaysLeft": days }));
    }
    let (response, audit) = answer_event(issuer, event.payload).await?;
    if let Some(audit) = audit {
        telemetry.audit(&audit, &event.context.request_id);
    }
    Ok(response)
}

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

    fn secrets(&self) -> Result<Secrets, Error> {
        Ok(Secrets::new(
            client!(aws_sdk_secretsmanager, self, "AWS_ENDPOINT_URL_SECRETS_MANAGER"),
            &required(SECRET_PREFIX)?,
        ))
    }

    pub(crate) fn table(&self) -> Result<Table, Error> {
        Ok(Table {
            client: client!(aws_sdk_dynamodb, self, "AWS_ENDPOINT_URL_DYNAMODB"),
            name: required("SAML_ISSUER_TABLE")?,
        })
    }
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn required(name: &str) -> Result<String, Error> {
    variable(name).ok_or_else(|| format!("the environment variable {name} is not set").into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    #[ignore = "needs a DynamoDB emulator; tests/run starts one and runs this"]
    async fn dynamodb_keeps_the_contract() {
        let table = Services::from_environment().unwrap().table().unwrap();
        saml_issuer_store::contract::verify(Arc::new(table)).await;
    }
}
