//! The manifest's `samlIssuer` object, with which one policy serves many different applications.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use saml_issuer_policy::claims::{ClaimId, Claims};
use saml_issuer_policy::diagnostic::{Diagnostics, Mistake, Origin};
use saml_issuer_policy::issuer_profile::KeyReference;
use saml_issuer_policy::output::{NameFormat, OutputClaim, name_id_format};
use saml_issuer_policy::settings::Setting;
use saml_issuer_policy::{Policies, Policy};
use saml_issuer_xml::key::check_key_name;
use saml_issuer_xml::urn;

use super::json::Json;

pub(super) const FIELDS: [&str; 12] = [
    "version",
    "metadataFile",
    "policies",
    "settings",
    "attributes",
    "attributeNameFormat",
    "nameId",
    "strictNameIdPolicy",
    "encryptionCertificate",
    "defaultRelayState",
    "allowSha1Requests",
    "access",
];

#[derive(Default)]
pub(crate) struct Options {
    pub(super) metadata_file: Option<(String, Origin)>,
    /// The keys of the policies that the application may use. `None` allows all.
    policies: Option<Vec<String>>,
    pub(crate) settings: Vec<Setting>,
    attributes: BTreeMap<ClaimId, Renaming>,
    /// The claims that the application must not get.
    pub(crate) withheld: BTreeSet<ClaimId>,
    name_format: Option<NameFormat>,
    pub(crate) name_id: NameIdOptions,
    pub(crate) strict_name_id_policy: bool,
    pub(crate) encryption_certificate: Option<KeyReference>,
    pub(crate) default_relay_state: Option<String>,
    pub(super) allow_sha1_requests: Option<bool>,
    pub(crate) access: Vec<AccessRule>,
}

#[derive(Default)]
pub(crate) struct NameIdOptions {
    pub(crate) claim: Option<OutputClaim>,
    pub(crate) format: Option<String>,
    pub(crate) kind: NameIdKind,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(crate) enum NameIdKind {
    /// The value of the claim.
    #[default]
    Claim,
    /// Derived from the claim: the same each time, and different for each application.
    Pairwise,
    /// Random each time.
    Transient,
}

/// Passed by a user who has one of the values in the claim.
pub(crate) struct AccessRule {
    pub(crate) claim: ClaimId,
    pub(crate) any_of: Vec<String>,
    pub(crate) origin: Origin,
}

struct Renaming {
    name: Option<String>,
    format: Option<NameFormat>,
}

impl Options {
    pub(super) fn read(object: &Json, policies: &Policies, log: &mut Diagnostics) -> Self {
        let [
            version,
            file,
            allowed,
            settings,
            attributes,
            name_format,
            name_id,
            strict,
            certificate,
            relay_state,
            sha1,
            access,
        ] = object.only(FIELDS, log);
        if let Some(version) =
            version.filter(|version| version.scalar(log).is_some_and(|text| text != "1"))
        {
            log.error(
                &version.origin,
                "this release reads only version 1 of samlIssuer",
                "upgrade saml-issuer",
            );
        }
        let (attributes, withheld) =
            attributes.map(|object| renamings(object, policies, log)).unwrap_or_default();
        Self {
            attributes,
            withheld,
            metadata_file: file
                .and_then(|file| Some((file.text(log)?.to_owned(), file.origin.clone()))),
            policies: allowed.map(|list| {
                list.items()
                    .iter()
                    .filter_map(|id| id.read(|id| policy_keys(id, policies), log))
                    .flatten()
                    .collect()
            }),
            settings: settings.map(|object| overrides(object, log)).unwrap_or_default(),
            name_format: name_format.and_then(|format| format.read(NameFormat::read, log)),
            name_id: name_id.map(|object| NameIdOptions::read(object, log)).unwrap_or_default(),
            strict_name_id_policy: strict.and_then(|flag| flag.boolean(log)).unwrap_or(false),
            encryption_certificate: certificate.and_then(|name| key_reference(name, log)),
            default_relay_state: relay_state
                .and_then(|state| state.text_or_number(log))
                .map(str::to_owned),
            allow_sha1_requests: sha1.and_then(|flag| flag.boolean(log)),
            access: access.map(|rules| access_rules(rules, log)).unwrap_or_default(),
        }
    }

    /// Whether the options keep anyone out, or anything back.
    pub(super) fn restrict(&self) -> bool {
        !self.access.is_empty() || self.policies.is_some() || !self.withheld.is_empty()
    }

    pub(crate) fn may_use(&self, policy: &Policy) -> bool {
        self.policies.as_ref().is_none_or(|keys| keys.contains(&policy.key))
    }

    /// Whether the user passes every rule. Defaults play no part: a request can supply those.
    pub(crate) fn admits(&self, claims: &Claims) -> bool {
        self.access.iter().all(|rule| {
            let held: HashSet<_> = claims.get(&rule.claim).iter().collect();
            rule.any_of.iter().any(|value| held.contains(value))
        })
    }

    /// The name and format under which the application receives `claim`.
    pub(crate) fn attribute<'a>(&'a self, claim: &'a OutputClaim) -> (&'a str, NameFormat) {
        let renaming = self.attributes.get(&claim.id);
        let name = renaming.and_then(|renaming| renaming.name.as_deref()).unwrap_or(&claim.name);
        (
            name,
            renaming
                .and_then(|renaming| renaming.format)
                .or(self.name_format)
                .unwrap_or_else(|| NameFormat::of(name)),
        )
    }
}

impl NameIdOptions {
    fn read(object: &Json, log: &mut Diagnostics) -> Self {
        let [claim, format, pairwise] = object.only(["claim", "format", "pairwise"], log);
        let format = format.and_then(|format| format.read(name_id_format, log));
        let kind = match (format.as_deref(), pairwise.and_then(|flag| flag.boolean(log))) {
            (Some(urn::NAME_TRANSIENT), _) => NameIdKind::Transient,
            (_, Some(true)) | (Some(urn::NAME_PERSISTENT), None) => NameIdKind::Pairwise,
            _ => NameIdKind::Claim,
        };
        Self {
            claim: claim.and_then(|id| Some(OutputClaim::plain(id.text(log)?, id.origin.clone()))),
            format,
            kind,
        }
    }
}

/// The keys that `id`, a `PolicyId` or `TenantId/PolicyId`, stands for.
fn policy_keys(id: &str, policies: &Policies) -> Result<Vec<String>, Mistake> {
    let wanted = id.to_lowercase();
    let short = |key: &'_ str| key.split_once('/').map(|(_, id)| id.to_owned()).unwrap_or_default();
    let keys: Vec<_> = policies
        .keys()
        .filter(|key| *key == wanted || short(key) == wanted)
        .map(str::to_owned)
        .collect();
    if keys.is_empty() {
        return Err(Mistake::unknown(
            "policy",
            id,
            &policies.served().map(|policy| policy.id.as_str()).collect::<Vec<_>>(),
        ));
    }
    Ok(keys)
}

fn overrides(object: &Json, log: &mut Diagnostics) -> Vec<Setting> {
    let mut settings = Vec::new();
    for member in object.members(log) {
        let name = Setting::name(member.name(), &Setting::NAMES).unwrap_or(member.name());
        settings.extend(
            member.scalar(log).and_then(|value| Setting::read(name, value, &member.origin, log)),
        );
    }
    settings
}

/// The claims that get another name or format, and those that are withheld.
fn renamings(
    object: &Json,
    policies: &Policies,
    log: &mut Diagnostics,
) -> (BTreeMap<ClaimId, Renaming>, BTreeSet<ClaimId>) {
    let (mut renamings, mut withheld) = (BTreeMap::new(), BTreeSet::new());
    for member in object.members(log) {
        let id = ClaimId::new(member.name());
        let released = || policies.served().flat_map(|policy| &policy.claims);
        let is_read = |claim: &OutputClaim| {
            claim.default.iter().any(|default| default.claims().any(|read| *read == id))
        };
        let is_known = policies.names_output_claim(&id)
            || released().any(|claim| claim.id == id || (member.is_false() && is_read(claim)));
        if !is_known {
            let ids: BTreeSet<_> = released().map(|claim| claim.id.as_str()).collect();
            let mistake = Mistake::unknown("output claim", member.name(), &Vec::from_iter(ids));
            // A misspelt claim would be sent after all.
            match member.is_false() {
                true => log.report(&member.origin, mistake),
                false => log.warn(&member.origin, mistake.message, mistake.remedy),
            }
        }
        if member.is_false() {
            withheld.insert(id);
            continue;
        }
        let [name, format] = if member.is_object() {
            member.only(["name", "nameFormat"], log)
        } else {
            [Some(member), None]
        };
        let name = name.and_then(|name| name.text(log)).map(str::to_owned);
        renamings.insert(
            id,
            Renaming { name, format: format.and_then(|format| format.read(NameFormat::read, log)) },
        );
    }
    (renamings, withheld)
}

fn key_reference(name: &Json, log: &mut Diagnostics) -> Option<KeyReference> {
    let check = |text: &str| {
        check_key_name(text)
            .map(|()| text.to_owned())
            .map_err(|error| Mistake::new(error.to_string(), "rename the key"))
    };
    Some(KeyReference { name: name.read(check, log)?, origin: name.origin.clone() })
}

fn access_rules(list: &Json, log: &mut Diagnostics) -> Vec<AccessRule> {
    let mut rules = Vec::new();
    for rule in list.items() {
        match rule.only(["claim", "anyOf"], log) {
            [Some(claim), Some(values)] => {
                let values = values.items().iter().filter_map(|value| value.scalar(log));
                let any_of = values.map(str::to_owned).collect();
                let origin = claim.origin.clone();
                rules.extend(claim.text(log).map(|claim| AccessRule {
                    claim: ClaimId::new(claim),
                    any_of,
                    origin,
                }));
            }
            _ => log.error(
                &rule.origin,
                "an access rule needs claim and anyOf",
                r#"write {"claim": "groups", "anyOf": ["staff"]}"#,
            ),
        }
    }
    rules
}
