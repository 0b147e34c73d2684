//! One SAML relying party.

use std::collections::BTreeMap;

use saml_issuer_xml::algorithm::Hash;

use super::behavior::SessionRules;
use super::issuer_profile::{KeyRoles, Validity};
use super::output::{OutputClaim, Subject};
use super::settings::Settings;
use crate::application::MetadataSource;
use crate::diagnostic::Origin;
use crate::route::{BaseUrl, Endpoint};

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
