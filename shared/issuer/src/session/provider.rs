//! The sessions that a journey's user has at other providers, which a logout must reach.

use serde::{Deserialize, Serialize};

use crate::message::NameId;
use crate::wire::binding::Binding;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ProviderSession {
    /// The id of the technical profile.
    pub provider: String,
    pub ending: Ending,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    /// OpenID Connect: the whole address to visit.
    Visit(String),
    Saml(Box<SamlSession>),
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct SamlSession {
    pub binding: Binding,
    pub url: String,
    /// Our own entity id there, and the name of the key that signs for it.
    pub issuer: String,
    pub key: String,
    pub name_id: NameId,
    pub session_index: String,
}

/// Adds those of `others` whose provider is not among the `known`.
pub(crate) fn add_providers(known: &mut Vec<ProviderSession>, others: Vec<ProviderSession>) {
    for other in others {
        if known.iter().all(|session| session.provider != other.provider) {
            known.push(other);
        }
    }
}
