//! What is read once for all relying parties that inherit the same definitions.

use std::collections::HashMap;
use std::sync::Arc;

use super::content::{self, ContentDefinition};
use super::read::Profiles;
use crate::claims::Schema;
use crate::diagnostic::Diagnostics;
use crate::model::Model;

/// By the files that define anything but a relying party.
#[derive(Default)]
pub(crate) struct Bases<'a>(HashMap<Vec<Arc<str>>, Base<'a>>);

#[derive(Default)]
pub(crate) struct Base<'a> {
    pub(crate) profiles: Profiles<'a>,
    blocks: Option<Blocks>,
}

/// What only a journey that is run has any use for.
pub(super) struct Blocks {
    pub(super) schema: Arc<Schema>,
    pub(super) pages: Arc<HashMap<String, ContentDefinition>>,
    pub(super) domains: Arc<HashMap<String, String>>,
    log: Diagnostics,
}

impl<'a> Bases<'a> {
    pub(crate) fn of(&mut self, model: &Model<'a>) -> &mut Base<'a> {
        let defining = model.root.parts().iter().filter(|file| {
            let mut children = file.element.children();
            children.any(|child| !matches!(child.local(), "BasePolicy" | "RelyingParty"))
        });
        self.0.entry(defining.map(|file| file.origin().file).collect()).or_default()
    }
}

impl Base<'_> {
    /// A mistake in them goes to the `log` each time, and so refuses each heir.
    pub(super) fn blocks(&mut self, model: &Model<'_>, log: &mut Diagnostics) -> &Blocks {
        let blocks = self.blocks.get_or_insert_with(|| {
            let mut log = Diagnostics::default();
            Blocks {
                schema: Arc::new(Schema::read(model, &mut log)),
                pages: Arc::new(content::definitions(model, &mut log)),
                domains: Arc::new(domains(model)),
                log,
            }
        });
        log.extend(&blocks.log);
        blocks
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
