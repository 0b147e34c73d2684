//! One policy file.

use std::cell::OnceCell;

use saml_issuer_xml::Element;

use crate::diagnostic::{Diagnostics, Mistake, Origin};
use crate::{files, spelling};

pub(crate) struct File {
    pub(crate) origin: Origin,
    pub(crate) tenant: String,
    pub(crate) id: String,
    pub(crate) root: Element,
    /// Of the text. Empty unless journeys are run.
    pub(crate) digest: String,
    /// Looked for once, however many policies inherit from it.
    slips: OnceCell<Diagnostics>,
    journey_slips: OnceCell<Diagnostics>,
}

impl File {
    pub(crate) fn key(&self) -> String {
        format!("{}/{}", self.tenant, self.id).to_lowercase()
    }

    /// The claims that its relying party lists, whatever errors it has.
    pub(crate) fn output_claims(&self) -> impl Iterator<Item = &str> {
        let list = self.root.first(&["RelyingParty", "TechnicalProfile", "OutputClaims"]);
        let claims = list.into_iter().flat_map(Element::children);
        claims.filter_map(|claim| claim.attribute("ClaimTypeReferenceId"))
    }

    pub(crate) fn check_spelling(&self, log: &mut Diagnostics) {
        log.extend(self.slips.get_or_init(|| spelling::check(&self.root, &self.origin)));
    }

    pub(crate) fn check_journey_spelling(&self, log: &mut Diagnostics) {
        log.extend(
            self.journey_slips.get_or_init(|| spelling::check_journey(&self.root, &self.origin)),
        );
    }

    pub(crate) fn parse(
        text: &str,
        origin: Origin,
        digest: String,
        log: &mut Diagnostics,
    ) -> Option<Self> {
        let root = files::parse_xml(text, "a policy", &origin, log)?;
        if root.local() != "TrustFrameworkPolicy" {
            log.report(
                &origin.of(&root),
                Mistake::unknown("root element", root.local(), &["TrustFrameworkPolicy"]),
            );
            return None;
        }
        let [tenant, id] = ["TenantId", "PolicyId"]
            .map(|name| log.accept(&origin.of(&root), path_segment(&root, name)));
        Some(Self {
            origin,
            tenant: tenant?,
            id: id?,
            root,
            digest,
            slips: OnceCell::new(),
            journey_slips: OnceCell::new(),
        })
    }
}

fn path_segment(root: &Element, name: &str) -> Result<String, Mistake> {
    let value = root.attribute(name).unwrap_or_default();
    let allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-');
    if value.chars().all(allowed) && value.chars().any(|c| c != '.') {
        return Ok(value.to_owned());
    }
    let remedy = "it is part of every URL: use letters, digits, '.', '_' and '-', and give any {Settings:…} placeholder a value";
    Err(Mistake::new(format!("{name} cannot be {value:?}"), remedy))
}
