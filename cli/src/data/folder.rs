//! What is where in the data folder.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use async_trait::async_trait;
use saml_issuer_core::{KeyFolder, KeySource, Store, Unavailable, read_text};
use saml_issuer_xml::key::{SESSION_SECRET, TOTP_SECRET};
use zeroize::Zeroizing;

use super::directory::SqliteDirectory;
use super::records::SqliteStore;
use crate::durable::{self, Readers};
use crate::key::random_secret;

#[derive(Clone)]
pub(crate) struct DataFolder(pub(crate) PathBuf);

/// A folder of keys, and the data folder for those of our own secrets that it lacks.
pub(crate) struct DataKeys {
    pub(crate) keys: KeyFolder,
    pub(crate) data: DataFolder,
}

impl DataFolder {
    pub(crate) fn beside(keys: &Path) -> Self {
        let keys = std::path::absolute(keys).unwrap_or_else(|_| keys.to_owned());
        Self(keys.with_file_name("data"))
    }

    pub(crate) fn users_file(&self) -> PathBuf {
        self.0.join("users.sqlite")
    }

    pub(crate) fn outbox(&self) -> PathBuf {
        self.0.join("outbox")
    }

    pub(crate) fn users(&self) -> Result<SqliteDirectory> {
        self.create()?;
        SqliteDirectory::open(&self.users_file())
    }

    pub(crate) fn sessions(&self) -> Result<Arc<dyn Store>> {
        self.create()?;
        Ok(Arc::new(SqliteStore::open(&self.0.join("sessions.sqlite"))?))
    }

    fn create(&self) -> Result<()> {
        let mut builder = std::fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(&self.0).with_context(|| {
            format!("cannot create {}; choose another with --data", self.0.display())
        })
    }
}

#[async_trait]
impl KeySource for DataKeys {
    async fn read(&self, name: &str) -> Result<Option<Zeroizing<String>>, Unavailable> {
        self.keys.read(name).await
    }

    async fn read_secret(&self, name: &str) -> Result<Option<Zeroizing<String>>, Unavailable> {
        let own = self.data.0.join(format!("{name}.secret"));
        let is_given = self.keys.secret_path(name).exists();
        // Authenticators that were sealed with the folder's own secret open with no other.
        if !((name == SESSION_SECRET && !is_given)
            || (name == TOTP_SECRET && (own.exists() || !is_given)))
        {
            return self.keys.read_secret(name).await;
        }
        let made = if own.exists() {
            Ok(())
        } else {
            durable::create(&own, random_secret().as_bytes(), Readers::Owner)
        };
        match (read_text(&own), made) {
            (Ok(text), _) => Ok(Some(Zeroizing::new(text))),
            (Err(_), Err(error)) => Err(Unavailable::new(format!("{error:#}"))),
            (Err(error), _) => Err(Unavailable::because(&own.display().to_string(), &error)),
        }
    }

    fn locate(&self, name: &str) -> String {
        self.keys.locate(name)
    }

    fn locate_secret(&self, name: &str) -> String {
        self.keys.locate_secret(name)
    }

    fn command_option(&self) -> String {
        self.keys.command_option()
    }
}
