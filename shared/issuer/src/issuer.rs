//! The running identity provider: a configuration, with its keys, its state and its users.

use std::collections::HashMap;
use std::sync::Arc;

use futures_util::future::join_all;
use http::{Request, Response};
use jiff::{SignedDuration, Timestamp};
use saml_issuer_policy::Policies;
use saml_issuer_store::{MemoryStore, Records, Store, Unavailable};
use saml_issuer_xml::key::SESSION_SECRET;

use crate::application::Registry;
use crate::config::{Configuration, Users};
use crate::error::Error;
use crate::handler::{self, RenderedMetadata};
use crate::key::{KeyRing, KeySource, LoadError};
use crate::page::Pages;
use crate::route::{BaseUrl, Function};
use crate::sign_in::{PasswordSignIn, SignInSource, Upstream};

const KEY_REFRESH_VARIABLE: &str = "SAML_ISSUER_KEY_REFRESH_SECONDS";

pub struct Issuer {
    pub(crate) base: BaseUrl,
    pub(crate) policies: Arc<Policies>,
    pub(crate) applications: Registry,
    pub(crate) sign_in: Arc<dyn SignInSource>,
    pub(crate) keys: Arc<KeyRing>,
    pub(crate) store: Arc<dyn Store>,
    pub(crate) pages: Arc<Pages>,
    /// The one function whose routes this instance serves, or `None` for all routes.
    pub(crate) function: Option<Function>,
    /// By policy key.
    pub(crate) metadata: Arc<HashMap<String, RenderedMetadata>>,
}

pub struct IssuerBuilder {
    configuration: Configuration,
    keys: Arc<dyn KeySource>,
    store: Arc<dyn Store>,
    base_url: Option<String>,
    function: Option<Function>,
    replaced: Option<Arc<dyn SignInSource>>,
}

/// Why the issuer cannot start, naming the file or the secret at fault.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(String);

impl Issuer {
    /// By default the issuer serves every route, keeps its state in memory, and takes its base
    /// URL from `issuer.toml`.
    pub fn builder(configuration: Configuration, keys: Arc<dyn KeySource>) -> IssuerBuilder {
        IssuerBuilder {
            configuration,
            keys,
            store: Arc::new(MemoryStore::default()),
            base_url: None,
            function: None,
            replaced: None,
        }
    }

    /// Answers a request. An [`IpAddr`](std::net::IpAddr) in its extensions is the client's
    /// address. An [`Audit`](crate::Audit) in the response's extensions is to be logged.
    pub async fn handle(&self, request: Request<Vec<u8>>) -> Response<String> {
        handler::handle(self, &request, Timestamp::now()).await
    }

    /// The earliest time at which a key of any policy is left without a valid certificate.
    pub async fn certificates_expire(&self) -> Result<Timestamp, Unavailable> {
        let now = Timestamp::now();
        let names = self.policies.served().flat_map(|policy| policy.keys.all());
        let files = join_all(names.map(|(_, key)| self.keys.key(&key.name, now))).await;
        let earliest = files
            .into_iter()
            .try_fold(Timestamp::MAX, |earliest, file| Ok(earliest.min(file?.runs_out(now))));
        earliest.map_err(|error: LoadError| Unavailable::new(error.to_string()))
    }

    /// This issuer with what can be taken from a `newer` configuration that cannot be started as a
    /// whole: its local accounts and its applications, where they have no errors themselves. So a
    /// mistake in one file does not hold up a restriction in another.
    pub async fn updated_in_part(&self, newer: Configuration) -> Self {
        let sign_in = match (self.sign_in.accounts(), newer.users) {
            (Some(earlier), Some(Users::Local(accounts))) => {
                Arc::new(PasswordSignIn::new(accounts, Some(earlier)))
            }
            _ => self.sign_in.clone(),
        };
        let issuer = Self {
            sign_in,
            applications: newer.applications.mended_from(&self.applications, &newer.diagnostics),
            base: self.base.clone(),
            policies: self.policies.clone(),
            keys: self.keys.clone(),
            store: self.store.clone(),
            pages: self.pages.clone(),
            function: self.function,
            metadata: self.metadata.clone(),
        };
        issuer.prepare_sign_in().await;
        issuer
    }

    pub(crate) async fn records(&self, now: Timestamp) -> Result<Records<'_>, Error> {
        let secret = self.keys.secret(SESSION_SECRET, now).await?;
        Ok(Records { store: &*self.store, secret, now })
    }

    /// A store that does not answer is no reason to stop: the first session that is used tries again.
    async fn prepare_sign_in(&self) {
        if !self.serves(Function::SsoLogin) && !self.serves(Function::IdpInitiatedLogin) {
            return;
        }
        let prepare = async { self.sign_in.prepare(&self.records(Timestamp::now()).await?).await };
        if let Err(error) = prepare.await {
            tracing::warn!(error = error.detail(), "the store could not be prepared yet");
        }
    }

    fn serves(&self, function: Function) -> bool {
        self.function.is_none_or(|own| own == function)
    }

    /// Reads the keys that this instance needs, all at once. A source that does not answer is no
    /// reason to stop: requests get a 503 until it does.
    async fn preload(&self, client_secret: Option<&str>) -> Result<(), StartError> {
        use Function::*;
        let now = Timestamp::now();
        let (logs_in, publishes) =
            (self.serves(SsoLogin) || self.serves(IdpInitiatedLogin), self.serves(Metadata));
        let mut keys = Vec::new();
        for roles in self.policies.served().map(|policy| &policy.keys) {
            keys.push(&roles.message.name);
            keys.extend((logs_in || publishes).then_some(&roles.assertion.name));
            keys.extend(roles.metadata.iter().filter(|_| publishes).map(|key| &key.name));
            keys.extend(
                roles
                    .decryption
                    .iter()
                    .filter(|_| self.function != Some(IdpInitiatedLogin))
                    .map(|key| &key.name),
            );
        }
        keys.sort();
        keys.dedup();
        let secrets = [
            (logs_in || self.serves(Logout)).then_some(SESSION_SECRET),
            client_secret.filter(|_| self.serves(SsoLogin)),
        ];
        let (keys, secrets) = tokio::join!(
            join_all(keys.into_iter().map(|name| self.keys.key(name, now))),
            join_all(secrets.into_iter().flatten().map(|name| self.keys.secret(name, now))),
        );
        let mut faults = Vec::new();
        for error in keys
            .into_iter()
            .filter_map(Result::err)
            .chain(secrets.into_iter().filter_map(Result::err))
        {
            match error {
                LoadError::Unusable(fault) => faults.push(fault),
                LoadError::Unavailable(error) => {
                    tracing::warn!(%error, "a key could not be read yet")
                }
            }
        }
        if faults.is_empty() {
            Ok(())
        } else {
            Err(StartError(format!("a key cannot be used: {}", faults.join("; "))))
        }
    }
}

impl IssuerBuilder {
    pub fn base_url(mut self, url: &str) -> Self {
        self.base_url = Some(url.to_owned());
        self
    }

    pub fn store(mut self, store: Arc<dyn Store>) -> Self {
        self.store = store;
        self
    }

    /// Serves only the routes of `function`, and reads only the keys that those need.
    pub fn function(mut self, function: Function) -> Self {
        self.function = Some(function);
        self
    }

    /// Takes over from an `earlier` issuer that has the same store. The sessions of accounts that
    /// have been removed or changed since then end for good.
    pub fn replacing(mut self, earlier: &Issuer) -> Self {
        self.replaced = Some(earlier.sign_in.clone());
        self
    }

    /// Logs the configuration's errors and reads the keys. Fails if nothing can be served, or if
    /// a policy's key is missing or mismatched.
    pub async fn start(self) -> Result<Issuer, StartError> {
        let Configuration {
            base_url,
            branding,
            policies,
            applications,
            users,
            has_settings,
            diagnostics,
            ..
        } = self.configuration;
        let errors = diagnostics.errors();
        let Some(users) = users.filter(|_| has_settings && policies.served().next().is_some())
        else {
            let errors: Vec<_> = errors.iter().map(ToString::to_string).collect();
            return Err(StartError(format!(
                "the configuration cannot be served\n{}",
                errors.join("\n")
            )));
        };
        for error in errors {
            tracing::error!(place = %error.origin, remedy = error.remedy, "{}", error.message);
        }
        let configured = base_url.as_ref().map(|url| url.as_str().to_owned());
        let base = match self.base_url {
            Some(url) => BaseUrl::parse(&url).map_err(StartError)?,
            None => base_url.ok_or_else(|| StartError("no base URL is configured".into()))?,
        };
        if let Some(configured) = configured.filter(|configured| *configured != base.as_str()) {
            tracing::warn!(
                configured,
                used = base.as_str(),
                "base_url in issuer.toml is overridden"
            );
        }
        let client_secret = users.client_secret();
        let earlier = self.replaced.as_ref().and_then(|source| source.accounts());
        let metadata =
            policies.served().map(|policy| (policy.key.clone(), RenderedMetadata::default()));
        let issuer = Issuer {
            sign_in: match users {
                Users::Local(accounts) => Arc::new(PasswordSignIn::new(accounts, earlier)),
                Users::Upstream(settings) => Arc::new(Upstream::new(settings, &base)),
            },
            metadata: Arc::new(metadata.collect()),
            keys: Arc::new(KeyRing::new(self.keys, key_refresh()?)),
            pages: Arc::new(Pages::new(branding, &base)),
            store: self.store,
            function: self.function,
            base,
            policies: Arc::new(policies),
            applications,
        };
        issuer.preload(client_secret).await?;
        issuer.prepare_sign_in().await;
        Ok(issuer)
    }
}

fn key_refresh() -> Result<SignedDuration, StartError> {
    let seconds =
        std::env::var(KEY_REFRESH_VARIABLE).map_or(Some(300), |text| text.trim().parse().ok());
    let seconds = seconds.filter(|seconds| (1..=3600).contains(seconds));
    seconds
        .map(SignedDuration::from_secs)
        .ok_or_else(|| StartError(format!("{KEY_REFRESH_VARIABLE} must be from 1 to 3600")))
}
