//! Which files register an application, for the commands that list, replace and remove one.

use std::collections::{BTreeMap, BTreeSet};

use super::metadata::Described;
use super::registry::Registry;

/// One application in `apps/`. Files are named from the configuration folder.
#[derive(Default, serde::Serialize)]
pub struct Registration {
    pub entity_ids: Vec<String>,
    pub name: Option<String>,
    pub manifest: Option<String>,
    /// The metadata that would register it without the manifest.
    pub metadata: Option<String>,
    /// What its manifest names.
    #[serde(skip)]
    pub attachments: BTreeSet<String>,
    /// Whether its manifest keeps anyone out, or anything back.
    #[serde(skip)]
    pub restricts: bool,
}

impl Registry {
    pub(crate) fn registrations(&self) -> Vec<Registration> {
        let mut all = BTreeMap::<&String, Registration>::new();
        for manifest in self.manifests() {
            let registration = Registration {
                entity_ids: manifest.identifiers.clone(),
                name: manifest.name.clone(),
                manifest: Some(manifest.origin.file.to_string()),
                metadata: None,
                attachments: manifest.options.files().map(|name| format!("apps/{name}")).collect(),
                restricts: manifest.options.restrict(),
            };
            all.insert(&manifest.identifiers[0], registration);
        }
        let described = self.metadata.by_id.values().chain(self.metadata.incomplete.values());
        for provider in described.filter_map(Described::provider) {
            let id = &provider.entity_id;
            let first = match self.manifests.get(id) {
                Some(manifest) => &manifest.identifiers[0],
                None if self.metadata.by_id.contains_key(id) => id,
                None => continue,
            };
            let alone = || Registration { entity_ids: vec![id.clone()], ..Registration::default() };
            let registration = all.entry(first).or_insert_with(alone);
            registration.metadata.get_or_insert_with(|| provider.origin.file.to_string());
            registration.name = registration.name.take().or_else(|| provider.name.clone());
        }
        all.into_values().collect()
    }
}
