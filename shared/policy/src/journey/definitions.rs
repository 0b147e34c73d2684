//! What a journey's steps can reach.

use super::profile::{DisplayControl, Profile};
use super::reference::Table;
use super::step::Steps;
use super::transformation::Transformation;

/// All that some reference leads to. The rest of the policy files is not kept.
#[derive(Default)]
pub struct Definitions {
    pub sub_journeys: Table<Steps>,
    pub profiles: Table<Profile>,
    pub transformations: Table<Transformation>,
    pub display_controls: Table<DisplayControl>,
}
