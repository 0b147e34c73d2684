//! Takes up changed applications while other files have errors, and keeps those that a change broke.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use saml_issuer_policy::diagnostic::Diagnostics;

use super::manifest::Manifest;
use super::metadata::Described;
use super::registry::Registry;

/// The names of the files that have errors.
struct Faulty(HashSet<Arc<str>>);

/// An application's manifest, or its metadata.
trait Part: Clone {
    fn is_sound(&self, faulty: &Faulty) -> bool;
}

impl Registry {
    /// These applications, with the `last_good` manifest or metadata in place of each one that the
    /// `errors` have broken.
    pub(crate) fn mended_from(mut self, last_good: &Self, errors: &Diagnostics) -> Self {
        let faulty = Faulty(errors.errors().into_iter().map(|error| error.origin.file).collect());
        for id in last_good.manifests.keys().chain(last_good.metadata.ids()) {
            let manifest = last_good.manifests.get(id);
            let metadata = last_good.metadata.for_manifest(std::slice::from_ref(id));
            let is_whole = !self.refused.covers(id, manifest.map(|manifest| &**manifest))
                && manifest.is_none_or(|manifest| manifest.is_sound(&faulty))
                && metadata.is_none_or(|metadata| {
                    metadata.provider().is_none() || metadata.is_sound(&faulty)
                });
            if is_whole {
                continue;
            }
            faulty.mend(&mut self.manifests, &last_good.manifests, id);
            faulty.mend(&mut self.metadata.by_id, &last_good.metadata.by_id, id);
            faulty.mend(&mut self.metadata.incomplete, &last_good.metadata.incomplete, id);

            match last_good.refused.covers(id, manifest.map(|manifest| &**manifest)) {
                true => self.refused.add(id.clone()),
                false => self.refused.lift(id),
            }
            if let Some(remote) = manifest.and_then(|manifest| manifest.remote())
                && !last_good.refused.covers(remote.url.as_str(), None)
            {
                self.refused.lift(remote.url.as_str());
            }
        }
        self.index();
        self
    }
}

impl Faulty {
    /// The new part of `id` stays only if neither its file nor the earlier part's has an error.
    fn mend<T: Part>(
        &self,
        parts: &mut HashMap<String, T>,
        earlier: &HashMap<String, T>,
        id: &str,
    ) {
        let is_sound = |part: &T| part.is_sound(self);
        if parts.get(id).is_some_and(is_sound) && earlier.get(id).is_none_or(is_sound) {
            return;
        }
        match earlier.get(id) {
            Some(part) => parts.insert(id.to_owned(), part.clone()),
            None => parts.remove(id),
        };
    }
}

impl Part for Arc<Manifest> {
    fn is_sound(&self, faulty: &Faulty) -> bool {
        !faulty.0.contains(&self.origin.file)
    }
}

impl Part for Described {
    fn is_sound(&self, faulty: &Faulty) -> bool {
        self.provider().is_some_and(|provider| !faulty.0.contains(&provider.origin.file))
    }
}
