//! Builds a [`Policy`] from a merged chain whose relying party speaks SAML.

use std::collections::BTreeMap;

use super::behavior::SessionRules;
use super::chain::File;
use super::guards::Guards;
use super::issuer_profile::IssuerProfile;
use super::model::{Merged, Model, Part};
use super::policy::Policy;
use super::settings::{Setting, Settings};
use super::{journey, output};
use crate::application::MetadataSource;
use crate::claims::PolicyFacts;
use crate::config::IssuerToml;
use crate::diagnostic::{Diagnostics, Origin, slip};

pub(super) type Origins = BTreeMap<&'static str, Origin>;

const ISSUER_ONLY: [&str; 3] =
    ["IssuerUri", "TokenLifeTimeInSeconds", "TokenNotBeforeSkewInSeconds"];

/// A step that blocks the policy is added to the `guards`, which report it.
pub(super) fn build(
    file: &File,
    model: &Model<'_>,
    toml: &IssuerToml,
    guards: &mut Guards,
    log: &mut Diagnostics,
) -> Option<Policy> {
    let profile = model.with_includes(&model.policy_profile(), log)?;
    for part in model.relying_party.parts() {
        part.warn_of_other_children(
            &["DefaultUserJourney", "UserJourneyBehaviors", "TechnicalProfile"],
            log,
        );
    }
    for part in profile.parts() {
        let read = [
            "DisplayName",
            "Description",
            "Protocol",
            "Metadata",
            "OutputClaims",
            "SubjectNamingInfo",
            "IncludeTechnicalProfile",
        ];
        part.warn_of_other_children(&read, log);
    }

    let (mut settings, mut origins, mut partner) = (Settings::default(), Origins::new(), None);
    let issuer = journey::walk(model, &profile, toml, guards, log)
        .and_then(|issuer| IssuerProfile::read(&issuer, model, &mut settings, &mut origins, log));
    let names = [&Setting::NAMES[..], &["PartnerEntity"]].concat();
    for (name, item) in known_items(&profile, &names, &ISSUER_ONLY, log) {
        if name == "PartnerEntity" {
            partner = MetadataSource::partner_entity(item.element, &item.origin(), log);
        } else if let Some(setting) = Setting::read(name, &item.text(), &item.origin(), log) {
            settings.apply(setting);
        }
        origins.insert(name, item.origin());
    }
    let session = SessionRules::read(
        &model.relying_party.below(&["UserJourneyBehaviors"]),
        &mut origins,
        log,
    );

    let facts = PolicyFacts {
        id: &file.id,
        tenant: &file.tenant,
        framework_tenant: model
            .root
            .parts()
            .first()
            .and_then(|base| base.attribute("TenantId"))
            .unwrap_or_default(),
        tenant_object_id: model
            .root
            .attribute("TenantObjectId")
            .or(toml.tenant_object_id.as_deref()),
        deployment_mode: file.root.attribute("DeploymentMode").unwrap_or("Production"),
    };
    let claims = output::claims(&profile, model, &facts, log);
    let subject = output::subject(&profile, model, &claims, log)?;
    let IssuerProfile { issuer_uri, keys, validity, assertion_hash, single_logout } = issuer?;
    Some(Policy {
        key: file.key(),
        tenant: file.tenant.clone(),
        id: file.id.clone(),
        origin: file.origin.clone(),
        issuer_uri,
        keys,
        validity,
        assertion_hash,
        single_logout,
        settings,
        claims,
        subject,
        session,
        partner,
        origins,
    })
}

/// The metadata items of `profile` that have one of the `names`. A slip of a name is an error;
/// any other item, such as one that belongs in the other profile (`misplaced`), gets a warning.
pub(super) fn known_items<'a>(
    profile: &Merged<'a>,
    names: &[&'static str],
    misplaced: &[&'static str],
    log: &mut Diagnostics,
) -> Vec<(&'static str, Part<'a>)> {
    let mut known: Vec<(&'static str, Part<'a>)> = Vec::new();
    for item in profile.items() {
        let Some(key) = item.require("Key", log) else { continue };
        let origin = item.origin();
        if let Some(name) = Setting::name(key, names) {
            let twice = |(other, earlier): &(&str, Part<'_>)| {
                *other == name
                    && earlier.origin().file == origin.file
                    && earlier.text() != item.text()
            };
            if known.iter().any(twice) {
                log.error(
                    &origin,
                    format!("{name} is given twice, with different values"),
                    "keep one",
                );
            }
            known.push((name, item));
        } else if let Some(name) = Setting::name(key, misplaced) {
            let place = if ISSUER_ONLY.contains(&name) { "issuer's" } else { "relying party's" };
            log.warn(
                &origin,
                format!("{name} has no effect here"),
                format!("move it to the {place} technical profile"),
            );
        } else if let Some(mistake) = slip("setting", key, names) {
            log.report(&origin, mistake);
        } else {
            log.warn(
                &origin,
                format!("the setting {key} has no effect"),
                "remove it; docs/settings.md lists the settings",
            );
        }
    }
    known
}
