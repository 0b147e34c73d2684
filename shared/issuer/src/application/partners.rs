//! The metadata that policies name in `PartnerEntity`.

use std::collections::HashMap;
use std::sync::Arc;

use saml_issuer_policy::diagnostic::Diagnostics;
use saml_issuer_policy::{PartnerEntity, Policies, Policy};
use saml_issuer_xml::key::Certificate;

use super::metadata::Entities;
use super::source::MetadataSource;

/// By policy key, for the policies that are served.
#[derive(Clone, Default)]
pub(crate) struct Partners(Arc<HashMap<String, MetadataSource>>);

impl Partners {
    /// Refuses each of the `policies` whose item has errors. What a URL gives must be signed by one of
    /// the `signers`, if there are any.
    pub(crate) fn read(
        policies: &mut Policies,
        signers: &[Certificate],
        log: &mut Diagnostics,
    ) -> Self {
        let mut sources = HashMap::new();
        for PartnerEntity { policy, item, origin } in policies.take_partners() {
            match log
                .unless_errors(|log| MetadataSource::partner_entity(&item, &origin, signers, log))
            {
                Some(source) => drop(sources.insert(policy, source)),
                None => policies.refuse(&policy),
            }
        }
        sources.retain(|policy, _| policies.find(policy).is_ok());
        Self(Arc::new(sources))
    }

    pub(crate) fn of(&self, policy: &Policy) -> Option<&MetadataSource> {
        self.0.get(&policy.key)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn inline(&self) -> impl Iterator<Item = &Entities> {
        self.0.values().filter_map(MetadataSource::as_local)
    }
}
