//! B2C custom policies: from a folder of files to the settings of each SAML relying party.

mod behavior;
mod chain;
mod guards;
mod issuer_profile;
mod journey;
mod model;
mod output;
mod policies;
#[allow(clippy::module_inception)]
mod policy;
mod relying_party;
mod settings;
mod spelling;
mod step;

pub(crate) use behavior::{Expiry, Scope, SessionRules};
pub(crate) use issuer_profile::KeyReference;
pub(crate) use output::{NameFormat, OutputClaim, name_id_format};
pub(crate) use policies::Policies;
pub(crate) use policy::Policy;
pub(crate) use settings::{Setting, Settings};
