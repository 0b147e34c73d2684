//! The technical profile that issues the token: its keys, its name and the token's lifetime.

use jiff::{SignedDuration, Timestamp};
use saml_issuer_xml::algorithm::Hash;
use saml_issuer_xml::key::check_key_name;

use crate::diagnostic::{Diagnostics, Mistake, Origin, boolean, choose, number, slip};
use crate::items::{Origins, known_items};
use crate::model::{Merged, Model};
use crate::settings::{Setting, Settings, read_hash};

const ROLES: [&str; 4] =
    ["SamlMessageSigning", "SamlAssertionSigning", "MetadataSigning", "SamlAssertionDecryption"];
const ITEMS: [&str; 5] = [
    "IssuerUri",
    "TokenLifeTimeInSeconds",
    "TokenNotBeforeSkewInSeconds",
    "XmlSignatureAlgorithm",
    // B2C's documentation shows this one here as well as in the relying party.
    "RemoveMillisecondsFromDateTime",
];

pub(crate) struct IssuerProfile {
    pub(crate) issuer_uri: Option<String>,
    pub(crate) keys: KeyRoles,
    pub(crate) validity: Validity,
    pub(crate) assertion_hash: Option<Hash>,
    pub(crate) single_logout: bool,
}

#[derive(Debug, Clone)]
pub struct KeyReference {
    pub name: String,
    pub origin: Origin,
}

pub struct KeyRoles {
    pub message: KeyReference,
    pub assertion: KeyReference,
    pub metadata: Option<KeyReference>,
    pub decryption: Option<KeyReference>,
}

#[derive(Debug, Clone, Copy)]
pub struct Validity {
    pub lifetime: SignedDuration,
    pub skew: SignedDuration,
}

impl IssuerProfile {
    pub(crate) fn read(
        profile: &Merged<'_>,
        model: &Model<'_>,
        settings: &mut Settings,
        origins: &mut Origins,
        log: &mut Diagnostics,
    ) -> Option<Self> {
        if let Some(protocol) = profile.last(&["Protocol"]) {
            let name = protocol.attribute("Name").unwrap_or_default();
            log.accept(
                &protocol.origin(),
                choose("issuer protocol", name, &[("SAML2", ()), ("None", ())]),
            );
        }
        let (mut issuer_uri, mut assertion_hash) = (None, None);
        let mut validity =
            Validity { lifetime: SignedDuration::from_secs(300), skew: SignedDuration::ZERO };
        for (name, item) in known_items(profile, &ITEMS, &Setting::NAMES, log) {
            let (value, origin) = (item.text(), item.origin());
            let mut seconds = |range| {
                log.accept(&origin, number(name, &value, range)).map(SignedDuration::from_secs)
            };
            match name {
                "IssuerUri" => issuer_uri = log.accept(&origin, entity_id(value)),
                "TokenLifeTimeInSeconds" => {
                    validity.lifetime = seconds(1..=31_536_000).unwrap_or(validity.lifetime)
                }
                "TokenNotBeforeSkewInSeconds" => {
                    validity.skew = seconds(0..=3600).unwrap_or(validity.skew)
                }
                "XmlSignatureAlgorithm" => assertion_hash = read_hash(&value, &origin, log),
                _ => Setting::read(name, &value, &origin, log)
                    .into_iter()
                    .for_each(|setting| settings.apply(setting)),
            }
            origins.insert(
                if name == "XmlSignatureAlgorithm" {
                    "XmlSignatureAlgorithm (assertion)"
                } else {
                    name
                },
                origin,
            );
        }
        let blamed =
            origins.get("TokenNotBeforeSkewInSeconds").or(origins.get("TokenLifeTimeInSeconds"));
        if let Some(origin) = blamed {
            validity.warn(origin, log);
        }
        let single_logout = records_applications(profile, model, origins, log);
        Some(Self {
            issuer_uri,
            keys: KeyRoles::read(profile, log)?,
            validity,
            assertion_hash,
            single_logout: single_logout?,
        })
    }
}

impl KeyRoles {
    fn read(profile: &Merged<'_>, log: &mut Diagnostics) -> Option<Self> {
        let mut found: [Option<KeyReference>; 4] = Default::default();
        for key in profile.list("CryptographicKeys", "Key", "Id") {
            let (Some(id), Some(name)) =
                (key.require("Id", log), key.require("StorageReferenceId", log))
            else {
                continue;
            };
            let origin = key.origin();
            if let Some(role) = ROLES.iter().position(|role| role.eq_ignore_ascii_case(id)) {
                log.accept(
                    &origin,
                    check_key_name(name)
                        .map_err(|error| Mistake::new(error.to_string(), "rename the key")),
                );
                found[role] = Some(KeyReference { name: name.to_owned(), origin });
            } else if let Some(mistake) = slip("key Id", id, &ROLES) {
                log.report(&origin, mistake);
            } else {
                log.warn(&origin, format!("the key {id} has no effect"), "remove it");
            }
        }
        let [message, assertion, metadata, decryption] = found;
        let remedy = "add <Key Id=\"SamlMessageSigning\" StorageReferenceId=\"…\"/> to its CryptographicKeys";
        let missing = || {
            Mistake::new(
                format!("the issuer profile {} has no SamlMessageSigning key", profile.id()),
                remedy,
            )
        };
        let message = log.accept(&profile.origin(), message.ok_or_else(missing))?;
        Some(Self {
            assertion: assertion.unwrap_or_else(|| message.clone()),
            message,
            metadata,
            decryption,
        })
    }

    pub(crate) fn all_mut(&mut self) -> impl Iterator<Item = &mut KeyReference> {
        [&mut self.message, &mut self.assertion]
            .into_iter()
            .chain(&mut self.metadata)
            .chain(&mut self.decryption)
    }

    /// Each role that has a key, with that key.
    pub fn all(&self) -> impl Iterator<Item = (&'static str, &KeyReference)> {
        let keys = [
            Some(&self.message),
            Some(&self.assertion),
            self.metadata.as_ref(),
            self.decryption.as_ref(),
        ];
        ROLES.into_iter().zip(keys).filter_map(|(role, key)| Some((role, key?)))
    }
}

impl Validity {
    /// `NotBefore` and `NotOnOrAfter` for an assertion issued at `now`.
    pub fn window(&self, now: Timestamp) -> (Timestamp, Timestamp) {
        (now - self.skew, now + self.remaining())
    }

    fn remaining(&self) -> SignedDuration {
        if self.skew >= self.lifetime { self.lifetime } else { self.lifetime - self.skew }
    }

    fn warn(&self, origin: &Origin, log: &mut Diagnostics) {
        let remedy = "raise TokenLifeTimeInSeconds";
        if self.skew >= self.lifetime {
            log.warn(origin, "the skew uses up the whole lifetime, so the lifetime is counted from the issue time", remedy);
        }
        if self.remaining().as_secs() < 60 {
            log.warn(
                origin,
                format!(
                    "assertions expire {} seconds after they are issued",
                    self.remaining().as_secs()
                ),
                remedy,
            );
        }
    }
}

fn records_applications(
    profile: &Merged<'_>,
    model: &Model<'_>,
    origins: &mut Origins,
    log: &mut Diagnostics,
) -> Option<bool> {
    let Some(reference) = profile.last(&["UseTechnicalProfileForSessionManagement"]) else {
        return Some(true);
    };
    origins.insert("SingleLogout", reference.origin());
    let provider = model.profile(reference, "ReferenceId", log)?;
    let providers = [("SamlSSOSessionProvider", true), ("NoopSSOSessionProvider", false)];
    let saml = log.accept(
        &reference.origin(),
        choose("session provider", provider.handler().unwrap_or_default(), &providers),
    )?;
    let registers = provider
        .item("RegisterServiceProviders")
        .map_or(Ok(true), |value| boolean("RegisterServiceProviders", &value));
    Some(log.accept(&provider.origin(), registers)? && saml)
}

fn entity_id(value: String) -> Result<String, Mistake> {
    if value.is_empty() || value.len() > 1024 || value.contains(['{', '\n']) {
        return Err(Mistake::new(
            format!("IssuerUri cannot be {value:?}"),
            "give one URI of at most 1024 characters, without placeholders",
        ));
    }
    Ok(value)
}
