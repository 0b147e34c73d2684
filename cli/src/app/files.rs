//! Names for new files in `apps/`.

use std::path::{Path, PathBuf};

pub(super) fn slug(entity_id: &str) -> String {
    let bare = entity_id.split_once("://").map_or(entity_id, |(_, rest)| rest);
    let words: Vec<_> =
        bare.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let slug: String = words.join("-").to_lowercase().chars().take(60).collect();
    if slug.is_empty() { "application".into() } else { slug }
}

/// A manifest and metadata of one name stand or fall together, so neither may have the name yet.
pub(super) fn free_path(apps: &Path, stem: &str, extension: &str) -> PathBuf {
    let is_taken =
        |stem: &str| ["xml", "json"].iter().any(|end| apps.join(format!("{stem}.{end}")).exists());
    let (mut name, mut count) = (stem.to_owned(), 1);
    while is_taken(&name) {
        count += 1;
        name = format!("{stem}-{count}");
    }
    apps.join(format!("{name}.{extension}"))
}
