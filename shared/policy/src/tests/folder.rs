//! Writes policy files, and loads them.

use crate::diagnostic::{Diagnostics, Origin, Severity};
use crate::operator::OperatorSettings;
use crate::{Policies, Policy};

/// The parts of the policy `t/main` that tests vary.
#[derive(Clone, Copy)]
pub(super) struct File<'a> {
    pub(super) blocks: &'a str,
    /// The issuer's metadata items.
    pub(super) issuer: &'a str,
    pub(super) keys: &'a str,
    pub(super) in_issuer: &'a str,
    pub(super) profiles: &'a str,
    /// If there are any, the relying party uses the one called `Journey`.
    pub(super) journeys: &'a str,
    pub(super) behaviors: &'a str,
    /// The relying party's metadata items.
    pub(super) items: &'a str,
    pub(super) output: &'a str,
    pub(super) subject: &'a str,
}

pub(super) const MAIN: File<'static> = File {
    blocks: "",
    issuer: "",
    keys: r#"<Key Id="SamlMessageSigning" StorageReferenceId="Message"/>"#,
    in_issuer: "",
    profiles: "",
    journeys: "",
    behaviors: "",
    items: "",
    output: r#"<OutputClaim ClaimTypeReferenceId="objectId"/><OutputClaim ClaimTypeReferenceId="displayName"/>"#,
    subject: r#"ClaimType="objectId""#,
};

pub(super) struct Loaded {
    pub(super) policies: Policies,
    log: Diagnostics,
}

impl File<'_> {
    pub(super) fn text(self) -> String {
        let Self {
            blocks,
            issuer,
            keys,
            in_issuer,
            profiles,
            journeys,
            behaviors,
            items,
            output,
            subject,
        } = self;
        let journey =
            if journeys.is_empty() { "" } else { r#"<DefaultUserJourney ReferenceId="Journey"/>"# };
        format!(
            r#"<TrustFrameworkPolicy TenantId="t" PolicyId="main">
<BuildingBlocks>{blocks}</BuildingBlocks>
<ClaimsProviders><ClaimsProvider><TechnicalProfiles><TechnicalProfile Id="Issuer">
  <Protocol Name="SAML2"/><OutputTokenFormat>SAML2</OutputTokenFormat>
  <Metadata>{issuer}</Metadata><CryptographicKeys>{keys}</CryptographicKeys>{in_issuer}
</TechnicalProfile>{profiles}</TechnicalProfiles></ClaimsProvider></ClaimsProviders>{journeys}
<RelyingParty>{journey}<UserJourneyBehaviors>{behaviors}</UserJourneyBehaviors>
  <TechnicalProfile Id="P"><Protocol Name="SAML2"/><Metadata>{items}</Metadata>
    <OutputClaims>{output}</OutputClaims><SubjectNamingInfo {subject}/>
  </TechnicalProfile>
</RelyingParty></TrustFrameworkPolicy>"#
        )
    }

    pub(super) fn load(self) -> Loaded {
        load(&[("main.xml", &self.text())], &[])
    }
}

pub(super) fn item(key: &str, value: &str) -> String {
    format!(r#"<Item Key="{key}">{value}</Item>"#)
}

/// A policy `id` that inherits from `base`. Its `content` starts on line 3.
pub(super) fn child(id: &str, base: &str, content: &str) -> String {
    format!(
        r#"<TrustFrameworkPolicy TenantId="t" PolicyId="{id}">
<BasePolicy><TenantId>T</TenantId><PolicyId>{base}</PolicyId></BasePolicy>
{content}</TrustFrameworkPolicy>"#
    )
}

pub(super) fn providers(profiles: &str) -> String {
    format!(
        "<ClaimsProviders><ClaimsProvider><TechnicalProfiles>{profiles}</TechnicalProfiles></ClaimsProvider></ClaimsProviders>"
    )
}

pub(super) fn load(files: &[(&str, &str)], handled_elsewhere: &[&str]) -> Loaded {
    let handled = handled_elsewhere.iter().map(|id| (id.to_string(), Origin::file("issuer.toml")));
    load_with(
        files,
        &OperatorSettings { handled_elsewhere: handled.collect(), ..Default::default() },
    )
}

/// Loads the `files` for their journeys to be run.
pub(super) fn load_to_run(files: &[(&str, &str)]) -> Loaded {
    load_with(files, &OperatorSettings { runs_journeys: true, ..Default::default() })
}

fn load_with(files: &[(&str, &str)], operator: &OperatorSettings) -> Loaded {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("policies")).unwrap();
    for (name, text) in files {
        std::fs::write(folder.path().join("policies").join(name), text).unwrap();
    }
    let mut log = Diagnostics::default();
    Loaded { policies: Policies::load(folder.path(), operator, &mut log), log }
}

impl Loaded {
    #[track_caller]
    pub(super) fn policy(&self, id: &str) -> &Policy {
        self.policies
            .find(&format!("t/{id}"))
            .unwrap_or_else(|error| panic!("{error}: {:#?}", self.said(Severity::Error)))
    }

    #[track_caller]
    pub(super) fn main(&self) -> &Policy {
        self.policy("main")
    }

    /// Each as `file:line message / remedy`.
    pub(super) fn said(&self, severity: Severity) -> Vec<String> {
        let found = self.log.sorted().into_iter().filter(|found| found.severity == severity);
        found
            .map(|found| format!("{} {} / {}", found.origin, found.message, found.remedy))
            .collect()
    }

    #[track_caller]
    pub(super) fn assert_says(&self, severity: Severity, words: &str) {
        let said = self.said(severity);
        assert!(said.iter().any(|line| line.contains(words)), "{words:?} is not in {said:#?}");
    }

    /// `t/main` is not served, and an error has these `words`.
    #[track_caller]
    pub(super) fn assert_refused(&self, words: &str) {
        self.assert_says(Severity::Error, words);
        assert!(self.policies.find("t/main").is_err(), "served in spite of {words:?}");
    }

    /// `t/main` is served, and a warning has these `words`.
    #[track_caller]
    pub(super) fn assert_warns(&self, words: &str) {
        self.main();
        self.assert_says(Severity::Warning, words);
    }
}
