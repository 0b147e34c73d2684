//! B2C custom policies: from a folder of files to the settings of each SAML relying party.

mod behavior;
mod chain;
mod guards;
mod issuer_profile;
mod journey;
mod model;
mod output;
mod relying_party;
mod settings;
mod spelling;
mod step;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

pub(crate) use behavior::{Expiry, Scope, SessionRules};
pub(crate) use issuer_profile::{KeyReference, KeyRoles, Validity};
pub(crate) use output::{NameFormat, OutputClaim, Subject, name_id_format};
pub(crate) use settings::{Setting, Settings};

use crate::application::MetadataSource;
use crate::config::IssuerToml;
use crate::diagnostic::{Diagnostics, Origin};
use crate::error::Error;
use crate::route::{BaseUrl, Endpoint};
use crate::signature::Hash;

/// One SAML relying party, with everything it inherits.
pub(crate) struct Policy {
    /// `tenant/policy` in lower case.
    pub(crate) key: String,
    pub(crate) tenant: String,
    pub(crate) id: String,
    pub(crate) origin: Origin,
    pub(crate) issuer_uri: Option<String>,
    pub(crate) keys: KeyRoles,
    pub(crate) validity: Validity,
    /// The issuer profile's algorithm, which is for the assertion alone.
    pub(crate) assertion_hash: Option<Hash>,
    /// Whether applications are told when the session ends.
    pub(crate) single_logout: bool,
    pub(crate) settings: Settings,
    pub(crate) claims: Vec<OutputClaim>,
    pub(crate) subject: Subject,
    pub(crate) session: SessionRules,
    pub(crate) partner: Option<MetadataSource>,
    /// Where each setting that is not a default was made.
    pub(crate) origins: BTreeMap<&'static str, Origin>,
}

/// The policies by key. `None` marks one that has errors and is refused.
pub(crate) struct Policies(BTreeMap<String, Option<Policy>>);

impl Policy {
    pub(crate) fn entity_id(&self, base: &BaseUrl) -> String {
        self.issuer_uri
            .clone()
            .unwrap_or_else(|| format!("{}/{}/{}", base.as_str(), self.tenant, self.id))
    }

    pub(crate) fn url(&self, base: &BaseUrl, endpoint: Endpoint) -> String {
        format!("{}/{}/{}{}", base.as_str(), self.tenant, self.id, endpoint.path())
    }

    /// The tenant in lower case. Nothing about a session crosses from one to another.
    pub(crate) fn tenant_key(&self) -> &str {
        &self.key[..self.tenant.len()]
    }
}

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
