//! A journey as a whole.

use super::profile::{DisplayControl, Profile};
use super::reference::Table;
use super::step::Steps;
use super::transformation::Transformation;
use crate::claims::Schema;

pub struct Journey {
    /// The relying party's `DefaultUserJourney`.
    pub main: Steps,
    pub relying_party: Profile,
    pub definitions: Definitions,
    pub schema: Schema,
}

/// All that some reference leads to. The rest of the policy files is not kept.
#[derive(Default)]
pub struct Definitions {
    pub sub_journeys: Table<Steps>,
    pub profiles: Table<Profile>,
    pub transformations: Table<Transformation>,
    pub display_controls: Table<DisplayControl>,
}
