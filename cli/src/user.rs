//! `user add`.

use anyhow::{Context, Result};
use saml_issuer_core::{add_account, read_text};

use crate::arguments::UserAdd;
use crate::durable::{self, Readers};
use crate::output::say;
use crate::password::read_password;

const FILE: &str = "accounts.toml";

pub(crate) fn add(arguments: UserAdd) -> Result<()> {
    let UserAdd { name, config, claims, .. } = arguments;
    let password = read_password()?;
    let _lock = durable::lock(&config)?;
    let existing =
        config.read_dir()?.flatten().find(|entry| entry.file_name().eq_ignore_ascii_case(FILE));
    let path = existing.as_ref().map_or_else(|| config.join(FILE), |entry| entry.path());
    let old = existing
        .map(|_| read_text(&path))
        .transpose()
        .with_context(|| format!("cannot read {}", path.display()))?;
    let text = add_account(old.as_deref(), &name, &password, &claims)?;
    match old {
        Some(_) => durable::replace(&path, text.as_bytes())?,
        None => durable::create(&path, text.as_bytes(), Readers::Owner)?,
    }
    say!("Added {name:?} to {}", path.display());
    Ok(())
}
