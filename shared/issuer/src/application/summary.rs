//! Looks at metadata before it is added to a configuration.

use saml_issuer_policy::diagnostic::{Diagnostics, Origin};

use super::certificates;
use super::metadata::{Described, Entities, warn_of_skipping};
use super::registry::Registry;

/// What adding a metadata document to `apps/` would do.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct MetadataSummary {
    /// The entity ids that it would register, sorted.
    pub new: Vec<String>,
    /// The entity ids that already have metadata, sorted.
    pub known: Vec<String>,
    /// Its errors and warnings, ready to print.
    pub diagnostics: Vec<String>,
    pub has_errors: bool,
}

/// With a `signer`, which is a certificate file, metadata that it did not sign describes nothing.
pub(crate) fn summarize(
    bytes: &[u8],
    name: &str,
    signer: Option<&[u8]>,
    registry: &Registry,
) -> MetadataSummary {
    let (origin, log) = (Origin::file(name), &mut Diagnostics::default());

    let signers = log.accept(&origin, signer.map_or(Ok(Vec::new()), certificates::read));
    let entities = signers
        .and_then(|signers| Entities::decode(bytes, &origin, &signers, log))
        .unwrap_or_default();
    let mut ids: Vec<_> = entities.by_id.keys().cloned().collect();
    for provider in entities.incomplete.values().filter_map(Described::provider) {
        match registry.manifests.contains_key(&provider.entity_id) {
            true => ids.push(provider.entity_id.clone()),
            false => warn_of_skipping(&provider.entity_id, &provider.origin, log),
        }
    }
    ids.sort();
    ids.dedup();
    let has_metadata = |id: &String| {
        let is_no_better =
            !entities.by_id.contains_key(id) && registry.metadata.incomplete.contains_key(id);
        registry.metadata.by_id.contains_key(id) || is_no_better
    };
    let (known, new) = ids.into_iter().partition(has_metadata);
    MetadataSummary {
        new,
        known,
        has_errors: !log.errors().is_empty(),
        diagnostics: log.sorted().iter().map(ToString::to_string).collect(),
    }
}
