//! How the parts of a program name a task and a claim.

use saml_issuer_policy::claims::DefaultValue;
use saml_issuer_policy::diagnostic::Origin;
use serde::{Deserialize, Serialize};

use crate::bag::Claim;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct TaskId(pub(crate) usize);

/// A claim on its way to or from the other party of a task.
pub(crate) struct Mapping {
    pub(crate) claim: Claim,
    pub(crate) partner: String,
    pub(crate) default: Option<DefaultValue>,
    pub(crate) always_default: bool,
    pub(crate) required: bool,
    pub(crate) origin: Origin,
}

impl Mapping {
    pub(crate) fn is(&self, partner: &str) -> bool {
        self.partner.eq_ignore_ascii_case(partner)
    }
}
