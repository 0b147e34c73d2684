//! Whether the claims that an application depends on are ones that users can have.

use std::collections::{BTreeSet, HashMap};

use saml_issuer_policy::claims::{ClaimId, Schema};
use saml_issuer_policy::diagnostic::{Diagnostics, Mistake, Origin};
use saml_issuer_xml::urn;

use crate::application::{Application, NameIdKind};
use crate::config::{Configuration, Users};
use crate::message::{Released, released_claims, subject_of};

/// The claims of the local accounts, and those of an upstream, since the stack may put one in
/// their place.
pub(super) struct Supply {
    ids: BTreeSet<String>,
    shapes: HashMap<ClaimId, Shape>,
    /// Those that can have several values.
    lists: BTreeSet<ClaimId>,
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    MayBeAddress,
    NoAddress,
}

impl Supply {
    /// `None` if errors leave it unknown where users come from.
    pub(super) fn of(configuration: &Configuration) -> Option<Self> {
        let lists = BTreeSet::from([ClaimId::new("groups")]);
        let mut supply = Self { ids: BTreeSet::new(), shapes: HashMap::new(), lists };
        if let Users::Local(accounts) = configuration.users()? {
            for (key, values) in accounts.claims().flat_map(|claims| claims.iter()) {
                let shape = supply.shapes.entry(ClaimId::new(key)).or_insert(Shape::MayBeAddress);
                supply.lists.extend((values.len() > 1).then(|| ClaimId::new(key)));
                if !values.iter().all(|value| value.contains('@')) {
                    *shape = Shape::NoAddress;
                }
            }
        }
        supply.ids.extend(supply.shapes.keys().map(ClaimId::to_string));
        for (id, sources) in
            configuration.upstream_claims.iter().filter(|(_, sources)| !sources.is_empty())
        {
            let is_opaque = sources.iter().any(|source| matches!(source.trim(), "sub" | "oid"));
            let shape = if is_opaque { Shape::NoAddress } else { Shape::MayBeAddress };
            supply.shapes.entry(ClaimId::new(id)).or_insert(shape);
            supply.ids.remove(&id.to_lowercase());
            supply.ids.insert(id.clone());
        }
        Some(supply)
    }

    pub(super) fn examine(&self, application: &Application<'_>, log: &mut Diagnostics) {
        match &application.policy.journey {
            Some(journey) => Self::of_schema(&journey.schema).examine_claims(application, log),
            None => self.examine_claims(application, log),
        }
    }

    /// A journey can supply any claim that its policy declares.
    fn of_schema(schema: &Schema) -> Self {
        let shape = |id: ClaimId| {
            let shape = if id.is("objectId") { Shape::NoAddress } else { Shape::MayBeAddress };
            (id, shape)
        };
        let shapes = schema.ids().map(ClaimId::new).map(shape).collect();
        let is_list =
            |id: &ClaimId| schema.get(id).is_some_and(|kind| kind.data_type.is_collection());
        let lists = schema.ids().map(ClaimId::new).filter(is_list).collect();
        Self { ids: schema.ids().map(str::to_owned).collect(), shapes, lists }
    }

    fn examine_claims(&self, application: &Application<'_>, log: &mut Diagnostics) {
        let options = application.options();
        for rule in &options.access {
            self.require(&rule.claim, "nobody passes this rule", &rule.origin, log);
        }
        for added in options.attributes.added.iter().filter(|added| added.source.default.is_none())
        {
            self.require(&added.source.id, "nobody gets this attribute", &added.source.origin, log);
        }
        released_claims(application).for_each(|released| self.warn_of_joining(&released, log));
        let (claim, format) = subject_of(application);
        let kind = options.name_id.kind;
        if kind != NameIdKind::Transient && claim.default.is_none() {
            self.require(&claim.id, "nobody gets a NameID", &claim.origin, log);
        }

        let origin = application.manifest.map_or(&claim.origin, |manifest| &manifest.origin);
        let is_no_address =
            !claim.always_default && self.shapes.get(&claim.id) == Some(&Shape::NoAddress);
        if format == urn::NAME_EMAIL && (kind == NameIdKind::Pairwise || is_no_address) {
            let carried =
                if kind == NameIdKind::Pairwise { "a pairwise id" } else { claim.id.as_str() };
            log.warn(
                origin,
                format!("the NameID is labelled emailAddress, but carries {carried}, which is no address"),
                "take it from the claim email, or change its format",
            );
        }
        let defaults = claim.default.iter().flat_map(|default| default.claims());
        let withheld = [&claim.id]
            .into_iter()
            .chain(defaults)
            .find(|id| options.attributes.withheld.contains(*id));
        if let Some(id) = withheld.filter(|_| kind == NameIdKind::Claim) {
            let message = format!("{id} is withheld as an attribute, but is sent as the NameID");
            log.warn(origin, message, "name another claim in nameId.claim");
        }
    }

    fn warn_of_joining(&self, released: &Released<'_>, log: &mut Diagnostics) {
        let joined = released.default.iter().flat_map(|default| default.joined_claims());
        for id in joined.filter(|id| self.lists.contains(*id)) {
            log.warn(
                &released.claim.origin,
                format!("the default of {} joins the values of {id} into one, with commas", released.claim.id),
                format!("for one value each, give the application's manifest an attribute with \"claim\": \"{id}\" and a template"),
            );
        }
    }

    fn require(&self, id: &ClaimId, consequence: &str, origin: &Origin, log: &mut Diagnostics) {
        if !self.shapes.contains_key(id) {
            let known: Vec<_> = self.ids.iter().map(String::as_str).collect();
            let Mistake { message, remedy } = Mistake::unknown("claim", id.as_str(), &known);
            log.warn(
                origin,
                format!("{message}: no account or upstream supplies it, so {consequence}"),
                remedy,
            );
        }
    }
}
