//! A journey as a whole.

use std::collections::HashMap;
use std::sync::Arc;

use saml_issuer_xml::token;

use super::common::Base;
use super::content::Content;
use super::profile::{DisplayControl, Profile};
use super::reference::Table;
use super::step::Steps;
use super::transformation::Transformation;
use crate::claims::{PolicyFacts, Schema};
use crate::diagnostic::Diagnostics;
use crate::model::Model;
use crate::operator::OperatorSettings;

pub struct Journey {
    /// The relying party's `DefaultUserJourney`.
    pub main: Steps,
    pub relying_party: Profile,
    pub definitions: Definitions,
    pub schema: Arc<Schema>,
    pub content: Content,
    pub facts: PolicyFacts,
    /// By a profile's id in lower case, the `Domain` of its claims provider.
    pub domains: Arc<HashMap<String, String>>,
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
        (model, base): (&Model<'_>, &mut Base<'_>),
        facts: &PolicyFacts,
        operator: &OperatorSettings,
        log: &mut Diagnostics,
    ) -> Self {
        model.files.iter().for_each(|file| file.check_journey_spelling(log));
        let blocks = base.blocks(model, log);
        let digests: String = model.files.iter().map(|file| file.digest.as_str()).collect();
        let handled = operator.handled_elsewhere.iter();
        let handled_elsewhere: Vec<_> = handled.map(|(id, _)| id.to_lowercase()).collect();
        let fingerprint = token::digest(&(digests + &handled_elsewhere.join(" ")));
        Self {
            main,
            relying_party,
            definitions,
            schema: blocks.schema.clone(),
            content: Content::read(model, blocks.pages.clone()),
            facts: facts.clone(),
            domains: blocks.domains.clone(),
            handled_elsewhere,
            fingerprint,
        }
    }
}
