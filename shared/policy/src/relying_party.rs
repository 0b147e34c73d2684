//! Builds a [`Policy`] from a merged chain whose relying party speaks SAML.

use crate::behavior::SessionRules;
use crate::chain::File;
use crate::claims::{PolicyFacts, Schema};
use crate::diagnostic::Diagnostics;
use crate::issuer_profile::IssuerProfile;
use crate::items::{ISSUER_ONLY, Origins, known_items};
use crate::journey::{self, Journey, Start};
use crate::model::Model;
use crate::operator::OperatorSettings;
use crate::policy::{PartnerEntity, Policy};
use crate::settings::{Setting, Settings};
use crate::skipping::Guards;
use crate::{output, skipping};

/// A step that blocks the policy is added to the `guards`, which report it. Its `PartnerEntity`, which
/// is SAML metadata and not ours to read, is added to the `partners`.
pub(crate) fn build(
    file: &File,
    model: &Model<'_>,
    operator: &OperatorSettings,
    guards: &mut Guards,
    partners: &mut Vec<PartnerEntity>,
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

    let (mut settings, mut origins) = (Settings::default(), Origins::new());
    let (own, start, definitions) = journey::read(model, &profile, log);
    let issuer = skipping::walk(&own, &start, &definitions, operator, guards, log)
        .and_then(|issuer| model.with_includes(model.profiles.get(&issuer.id)?, log))
        .and_then(|issuer| IssuerProfile::read(&issuer, model, &mut settings, &mut origins, log));
    let journey = match start {
        Start::Journey(main, _) => Some(Journey {
            main: *main,
            relying_party: own,
            definitions,
            schema: Schema::read(model),
        }),
        Start::Issuers(..) | Start::Broken => None,
    };

    let names = [&Setting::NAMES[..], &["PartnerEntity"]].concat();
    for (name, item) in known_items(&profile, &names, &ISSUER_ONLY, log) {
        if name == "PartnerEntity" {
            partners.push(PartnerEntity {
                policy: file.key(),
                item: item.element.clone(),
                origin: item.origin(),
            });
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
            .or(operator.tenant_object_id.as_deref()),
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
        journey,
        origins,
    })
}
