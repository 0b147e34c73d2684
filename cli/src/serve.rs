//! `serve`: the issuer on this machine, following changes to its configuration.

use std::collections::HashSet;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use http::{Request, Response};
use saml_issuer_core::{Configuration, Issuer, IssuerBuilder, KeyFolder, MemoryStore};
use tokio::task::spawn_blocking;

use crate::arguments::Serve;
use crate::output::complain;
use crate::server::{Server, Site};
use crate::snapshot::Snapshot;

const POLL: Duration = Duration::from_millis(500);

struct Current(RwLock<Arc<Issuer>>);

/// What stays the same from one configuration to the next. Sessions therefore outlive a reload.
struct Loader {
    arguments: Serve,
    own_url: String,
    keys: Arc<KeyFolder>,
    store: Arc<MemoryStore>,
}

pub(crate) async fn run(arguments: Serve) -> Result<()> {
    let server = Server::bind(&arguments.listen).await?;
    let loader = Loader {
        own_url: server.url(),
        keys: Arc::new(KeyFolder::new(&arguments.keys)),
        store: Arc::default(),
        arguments,
    };
    let seen = loader.snapshot().await;
    let configuration = loader.read().await?;
    let errors = configuration.errors().into_iter().collect();
    let issuer = loader.builder(configuration).start().await?;
    let current = Arc::new(Current(RwLock::new(Arc::new(issuer))));
    complain!("Listening on {}", server.url());
    tokio::spawn(loader.follow(current.clone(), seen, errors));
    server.run(current).await;
    Ok(())
}

impl Current {
    fn get(&self) -> Arc<Issuer> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn set(&self, issuer: Issuer) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(issuer);
    }
}

impl Site for Current {
    async fn handle(&self, request: Request<Vec<u8>>) -> Response<String> {
        self.get().handle(request).await
    }
}

impl Loader {
    async fn read(&self) -> Result<Configuration> {
        let folder = self.arguments.config.clone();
        Ok(spawn_blocking(move || Configuration::load(&folder)).await?)
    }

    fn builder(&self, configuration: Configuration) -> IssuerBuilder {
        let given = self.arguments.base_url.as_deref();
        let base_url = given.or(configuration.base_url()).unwrap_or(&self.own_url).to_owned();
        Issuer::builder(configuration, self.keys.clone())
            .base_url(&base_url)
            .store(self.store.clone())
    }

    /// `errors` are those that the configuration in use already has.
    async fn follow(
        self,
        current: Arc<Current>,
        mut loaded: Snapshot,
        mut errors: HashSet<String>,
    ) {
        let mut previous = loaded.clone();
        loop {
            let started = Instant::now();
            let snapshot = self.snapshot().await;
            // A large folder is looked at less often, so that watching it stays a small cost.
            let pause = POLL.max(started.elapsed() * 20);
            // Waits until the files have stopped changing, so as not to read half of an edit.
            if snapshot != loaded && snapshot == previous {
                loaded = snapshot.clone();
                match self.reload(&current, &errors).await {
                    Ok(remaining) => {
                        errors = remaining;
                        tracing::info!("the configuration was reloaded");
                    }
                    Err(error) => {
                        if let Ok(newer) = self.read().await {
                            current.set(current.get().updated_in_part(newer).await);
                        }
                        tracing::error!(%error, "the changed configuration has an error; the last good one stays in use, with the changes to accounts and applications that have none");
                    }
                }
            }
            previous = snapshot;
            tokio::time::sleep(pause).await;
        }
    }

    /// Fails on an error that is not among the `tolerated`. Returns those that remain.
    async fn reload(
        &self,
        current: &Current,
        tolerated: &HashSet<String>,
    ) -> Result<HashSet<String>> {
        let configuration = self.read().await?;
        let errors = configuration.errors();
        if let Some(new) = errors.iter().find(|error| !tolerated.contains(*error)) {
            bail!("{new}");
        }
        current.set(self.builder(configuration).replacing(&current.get()).start().await?);
        Ok(errors.into_iter().collect())
    }

    async fn snapshot(&self) -> Snapshot {
        let (config, keys) = (self.arguments.config.clone(), self.arguments.keys.clone());
        spawn_blocking(move || Snapshot::of(&config, &keys)).await.unwrap_or_default()
    }
}
