//! A journey as a whole.

use std::collections::HashMap;

use saml_issuer_xml::token;

use super::content::Content;
use super::profile::{DisplayControl, Profile};
use super::reference::Table;
use super::step::Steps;
use super::transformation::Transformation;
use crate::claims::{PolicyFacts, Schema};
use crate::diagnostic::Diagnostics;
use crate::model::Model;
use crate::operator::OperatorSettings;
use crate::spelling;

pub struct Journey {
    /// The relying party's `DefaultUserJourney`.
    pub main: Steps,
    pub relying_party: Profile,
    pub definitions: Definitions,
    pub schema: Schema,
    pub content: Content,
    pub facts: PolicyFacts,
    /// By a profile's id in lower case, the `Domain` of its claims provider.
    pub domains: HashMap<String, String>,
    /// The ids in `handled_elsewhere`, in lower case.
    pub handled_elsewhere: Vec<String>,
    /// Changes whenever any of this does.
    pub fingerprint: String,
}

/// All that some reference leads to. The rest of the policy files is not kept.
#[derive(Default)]
pub struct Definitions {
    pub sub_journeys: Table<Steps>,
    pub profiles: Table<Profile>,
    pub transformations: Table<Transformation>,
    pub display_controls: Table<DisplayControl>,
}

impl Journey {
    /// Adds to the steps all that only running them needs.
    pub(crate) fn complete(
        (relying_party, main, definitions): (Profile, Steps, Definitions),
        model: &Model<'_>,
        facts: &PolicyFacts,
        operator: &OperatorSettings,
        log: &mut Diagnostics,
    ) -> Self {
        for file in model.root.parts() {
            spelling::check_journey(file.element, &file.origin(), log);
        }
        let handled = operator.handled_elsewhere.iter();
        let handled_elsewhere: Vec<_> = handled.map(|(id, _)| id.to_lowercase()).collect();
        let fingerprint = token::digest(&(model.digests.concat() + &handled_elsewhere.join(" ")));
        Self {
            main,
            relying_party,
            definitions,
            schema: Schema::read(model, log),
            content: Content::read(model, log),
            facts: facts.clone(),
            domains: domains(model),
            handled_elsewhere,
            fingerprint,
        }
    }
}

fn domains(model: &Model<'_>) -> HashMap<String, String> {
    let mut domains = HashMap::new();
    for provider in model.root.below(&["ClaimsProviders", "ClaimsProvider"]).parts() {
        let Some(domain) = provider.select(&["Domain"]).pop() else { continue };
        for profile in provider.select(&["TechnicalProfiles", "TechnicalProfile"]) {
            domains
                .insert(profile.attribute("Id").unwrap_or_default().to_lowercase(), domain.text());
        }
    }
    domains
}
