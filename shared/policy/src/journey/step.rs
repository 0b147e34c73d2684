//! Orchestration steps.

use super::precondition::Precondition;
use super::profile::Profile;
use super::reference::Reference;
use crate::diagnostic::{Diagnostics, Origin};

/// A user journey or a sub-journey.
pub struct Steps {
    pub id: String,
    pub origin: Origin,
    pub kind: StepsKind,
    pub authorizations: Vec<Reference<Profile>>,
    pub default_issuer: Option<Reference<Profile>>,
    /// By their `Order`.
    pub steps: Vec<Step>,
    /// Errors in the `Order`s. They matter even if the journey is not run: a step may be lost.
    pub misnumbered: Diagnostics,
    pub mistakes: Diagnostics,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StepsKind {
    Main,
    /// A sub-journey that returns to its caller.
    Call,
    /// A sub-journey that takes over from its caller.
    Transfer,
}

pub struct Step {
    pub order: i64,
    pub origin: Origin,
    pub kind: StepKind,
    pub preconditions: Vec<Precondition>,
    pub content_definition: Option<String>,
    pub selections: Vec<Selection>,
    /// Whether a page is shown even for a single choice.
    pub shows_single_provider: bool,
    pub exchanges: Vec<Exchange>,
    pub sub_journeys: Vec<Reference<Steps>>,
    pub issuer: Option<Reference<Profile>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum StepKind {
    ClaimsExchange,
    ClaimsProviderSelection,
    CombinedSignInAndSignUp,
    InvokeSubJourney,
    GetClaims,
    SendClaims,
    Noop,
    Other(String),
}

/// One choice on a page, by the id of its exchange.
#[derive(Debug, PartialEq)]
pub enum Selection {
    /// A button, which leads to an exchange of a later step.
    Target(String),
    /// A form, which an exchange of this step checks.
    Validation(String),
}

pub struct Exchange {
    pub id: String,
    pub profile: Reference<Profile>,
}

impl StepKind {
    pub(super) fn read(given: &str) -> Self {
        match given.to_ascii_lowercase().as_str() {
            "claimsexchange" => Self::ClaimsExchange,
            "claimsproviderselection" => Self::ClaimsProviderSelection,
            "combinedsigninandsignup" => Self::CombinedSignInAndSignUp,
            "invokesubjourney" => Self::InvokeSubJourney,
            "getclaims" => Self::GetClaims,
            "sendclaims" => Self::SendClaims,
            "noop" => Self::Noop,
            _ => Self::Other(given.to_owned()),
        }
    }
}
