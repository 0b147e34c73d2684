//! `app add FILE|URL`: copies metadata into `apps/`, byte for byte, once it is known to load.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use saml_issuer_core::{Configuration, MetadataSummary, download_metadata, read_bytes};

use super::arguments::Add;
use super::files::{free_path, slug};
use crate::durable::{self, Readers};
use crate::output::{complain, say};

pub(super) async fn add(source: &str, arguments: &Add) -> Result<()> {
    let read =
        |path: &Path| read_bytes(path).with_context(|| format!("cannot read {}", path.display()));
    let config = &arguments.folder.config;
    let signer = arguments.signed_by.as_deref().map(read).transpose()?;
    let bytes = match source.contains("://") {
        true => download_metadata(source).await?,
        false => read(Path::new(source))?,
    };
    let _lock = durable::lock(config)?;
    let configuration = Configuration::load(config);
    let summary = configuration.summarize_signed(&bytes, source, signer.as_deref());
    for diagnostic in &summary.diagnostics {
        complain!("{diagnostic}\n");
    }
    ensure!(
        !summary.new.is_empty() || !summary.known.is_empty(),
        "there is no usable application; nothing was added"
    );
    if arguments.replace && !summary.known.is_empty() {
        return replace(config, &configuration, &summary, &bytes);
    }
    let known = summary.known.iter().map(|id| format!("{id:?}")).collect::<Vec<_>>().join(", ");
    let first = summary.new.first().with_context(|| {
        format!("{known} already has metadata in apps/; to update it, add --replace")
    })?;

    // Of two files that describe an application the first by name wins, so an overlap must sort last.
    let apps = config.join("apps");
    let stem = match summary.known.is_empty() {
        true => slug(first),
        false => format!("{}~{}", last_metadata_file(&apps), slug(first)),
    };
    let path = free_path(&apps, &stem, "xml");
    durable::create(&path, &bytes, Readers::Anyone)?;
    for id in &summary.new {
        say!("Added {id:?}");
    }
    if !summary.known.is_empty() {
        say!("Kept the existing metadata of {known}");
    }
    say!("Saved as {}", path.display());
    Ok(())
}

/// Overwrites the one file that describes these applications now.
fn replace(
    config: &Path,
    configuration: &Configuration,
    summary: &MetadataSummary,
    bytes: &[u8],
) -> Result<()> {
    ensure!(!summary.has_errors, "the new metadata has errors; nothing was replaced");
    let is_known = |ids: &[String]| ids.iter().any(|id| summary.known.binary_search(id).is_ok());
    let (known, others): (Vec<_>, Vec<_>) =
        configuration.registrations().into_iter().partition(|one| is_known(&one.entity_ids));
    let files: BTreeSet<_> = known.iter().filter_map(|one| one.metadata.as_deref()).collect();
    let [file] = Vec::from_iter(files)[..] else {
        bail!("no one file in apps/ describes these applications now; replace their files by hand");
    };
    let lost: Vec<_> = others.iter().filter(|one| one.metadata.as_deref() == Some(file)).collect();
    // A new aggregate may lose a few members, but one member's metadata is no new aggregate.
    ensure!(
        lost.len() < known.len(),
        "{file} also describes {} other applications; nothing was replaced",
        lost.len()
    );
    durable::replace(&config.join(file), bytes)?;
    summary.new.iter().for_each(|id| say!("Added {id:?}"));
    lost.iter().for_each(|one| say!("Removed the metadata of {:?}", one.entity_ids[0]));
    say!("Replaced {}", config.join(file).display());
    Ok(())
}

/// The name, without its extension, of the metadata file that sorts last.
fn last_metadata_file(apps: &Path) -> String {
    let names = apps
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.file_name().to_string_lossy().into_owned());
    let last = names.filter(|name| name.to_lowercase().ends_with(".xml")).max().unwrap_or_default();
    last[..last.len().saturating_sub(".xml".len())].to_owned()
}
