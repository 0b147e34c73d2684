//! `app add`: copies metadata into `apps/`, byte for byte, once it is known to load.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use saml_issuer_core::{Configuration, download_metadata, read_bytes, summarize_metadata};

use crate::arguments::AppAdd;
use crate::durable::{self, Readers};
use crate::output::{complain, say};

pub(crate) async fn add(AppAdd { source, config }: AppAdd) -> Result<()> {
    let bytes = match source.contains("://") {
        true => download_metadata(&source).await?,
        false => read_bytes(Path::new(&source)).with_context(|| format!("cannot read {source}"))?,
    };
    let _lock = durable::lock(&config)?;
    let summary = summarize_metadata(&bytes, &source, &Configuration::load(&config));
    for diagnostic in &summary.diagnostics {
        complain!("{diagnostic}\n");
    }
    ensure!(
        !summary.new.is_empty() || !summary.known.is_empty(),
        "there is no usable application; nothing was added"
    );
    let known = summary.known.iter().map(|id| format!("{id:?}")).collect::<Vec<_>>().join(", ");
    let first = summary.new.first().with_context(|| {
        format!("{known} already has metadata in apps/; to update it, replace that file")
    })?;

    // Of two files that describe an application the first by name wins, so an overlap must sort last.
    let apps = config.join("apps");
    let stem = match summary.known.is_empty() {
        true => slug(first),
        false => format!("{}~{}", last_metadata_file(&apps), slug(first)),
    };
    let mut paths = (1..).map(|count| {
        apps.join(if count == 1 { format!("{stem}.xml") } else { format!("{stem}-{count}.xml") })
    });
    let path = paths
        .find(|path| !path.exists() && !path.with_extension("json").exists())
        .context("no file name is free")?;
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

fn slug(entity_id: &str) -> String {
    let bare = entity_id.split_once("://").map_or(entity_id, |(_, rest)| rest);
    let words: Vec<_> =
        bare.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let slug: String = words.join("-").to_lowercase().chars().take(60).collect();
    if slug.is_empty() { "application".into() } else { slug }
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
