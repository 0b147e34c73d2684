//! The cold start of the functions that keep sessions.

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use http::{Request, Response};
use saml_issuer_core::{Configuration, Function, Issuer};

use crate::publisher::run_metadata;
use crate::runtime::{launch, serve};
use crate::services::{Services, required, variable};

/// Runs `function` until Lambda stops it. Fails at once if its configuration or keys will not do.
/// A binary that calls this links every function.
pub fn run(function: Function) -> ExitCode {
    match function {
        Function::Metadata => run_metadata(),
        _ => run_routes(function, Issuer::handle),
    }
}

pub fn run_sso_login() -> ExitCode {
    run_routes(Function::SsoLogin, Issuer::handle_sso_login)
}

pub fn run_idp_initiated_login() -> ExitCode {
    run_routes(Function::IdpInitiatedLogin, Issuer::handle_idp_initiated_login)
}

pub fn run_logout() -> ExitCode {
    run_routes(Function::Logout, Issuer::handle_logout)
}

fn run_routes(
    function: Function,
    routes: impl AsyncFn(&Issuer, Request<Vec<u8>>) -> Response<String>,
) -> ExitCode {
    launch(function, async {
        let services = Services::from_environment()?;
        let configuration = Configuration::load(Path::new(&required("SAML_ISSUER_CONFIG")?));
        let mut builder = Issuer::builder(configuration, Arc::new(services.secrets()?))
            .function(function)
            .store(Arc::new(services.table()?));
        if let Some(url) = variable("SAML_ISSUER_BASE_URL") {
            builder = builder.base_url(&url);
        }
        let issuer = builder.start().await?;
        serve(
            async |request| routes(&issuer, request).await,
            async || issuer.certificates_expire().await,
        )
        .await
    })
}
