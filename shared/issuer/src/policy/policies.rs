//! Every SAML relying party in `policies/`.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use super::policy::Policy;
use super::{chain, guards, relying_party};
use crate::config::IssuerToml;
use crate::diagnostic::{Diagnostics, Origin};
use crate::error::Error;

/// The policies by key. `None` marks one that has errors and is refused.
pub(crate) struct Policies(BTreeMap<String, Option<Policy>>);

impl Policies {
    pub(crate) fn load(folder: &Path, settings: &IssuerToml, log: &mut Diagnostics) -> Self {
        let files = chain::Files::read(folder, log);
        let mut policies = BTreeMap::new();
        let mut guards = guards::Guards::default();
        for file in files.relying_parties() {
            let policy = log.unless_errors(|log| {
                let model = files.merge(file, log)?;
                if !model.speaks_saml(&file.origin, log) {
                    return Some(None);
                }
                let blocking = guards.blocking.len();
                let policy = relying_party::build(file, &model, settings, &mut guards, log)?;
                (guards.blocking.len() == blocking).then_some(Some(policy))
            });
            match policy {
                Some(None) => {}
                built => drop(policies.insert(file.key(), built.flatten())),
            }
        }
        // Key names match in any letter case, but secret names do not: the first spelling holds.
        let mut spellings = HashMap::new();
        for key in
            policies.values_mut().flatten().flat_map(|policy: &mut Policy| policy.keys.all_mut())
        {
            key.name.clone_from(
                spellings.entry(key.name.to_lowercase()).or_insert_with(|| key.name.clone()),
            );
        }
        if policies.is_empty() {
            let remedy = "add a policy file whose RelyingParty has <Protocol Name=\"SAML2\"/>";
            log.error(&Origin::file("policies"), "there is no SAML relying party to serve", remedy);
        }
        guards.report(&settings.handled_elsewhere, log);
        Self(policies)
    }

    pub(crate) fn find(&self, key: &str) -> Result<&Policy, Error> {
        let refused =
            || Error::misconfigured(format!("the policy {key} has errors, which `check` lists"));
        self.0.get(key).ok_or(Error::UnknownPolicy)?.as_ref().ok_or_else(refused)
    }

    pub(crate) fn served(&self) -> impl Iterator<Item = &Policy> {
        self.0.values().flatten()
    }

    /// The keys of all policies, refused ones included.
    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }
}
