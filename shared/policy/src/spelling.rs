//! Catches misspelt element and attribute names, which would otherwise drop a setting in silence.

use saml_issuer_xml::Element;

use crate::diagnostic::{Diagnostics, Origin, slip};

type Vocabulary = &'static [(&'static str, &'static [&'static str], &'static [&'static str])];

/// For each element that matters: its children that are read, then its attributes that are read.
/// Valid names that are not read are listed only where they are spelled much like one that is.
const VOCABULARY: Vocabulary = &[
    (
        "TrustFrameworkPolicy",
        &[
            "BasePolicy",
            "BuildingBlocks",
            "ClaimsProviders",
            "UserJourneys",
            "SubJourneys",
            "RelyingParty",
        ],
        &["TenantObjectId", "DeploymentMode"],
    ),
    ("BasePolicy", &["TenantId", "PolicyId"], &[]),
    ("BuildingBlocks", &["ClaimsSchema", "ClaimsTransformations", "DisplayControls"], &[]),
    ("ClaimsSchema", &["ClaimType"], &[]),
    ("ClaimsTransformation", &["InputParameters"], &["TransformationMethod"]),
    ("DisplayControl", &["Actions"], &[]),
    ("Actions", &["Action"], &[]),
    ("Action", &["ValidationClaimsExchange"], &[]),
    ("ValidationClaimsExchange", &["ValidationClaimsExchangeTechnicalProfile"], &[]),
    ("Preconditions", &["Precondition"], &[]),
    ("ClaimType", &["DisplayName", "DefaultPartnerClaimTypes"], &["Id"]),
    ("DefaultPartnerClaimTypes", &["Protocol"], &[]),
    ("Protocol", &[], &["Name", "Handler", "PartnerClaimType"]),
    ("ClaimsProviders", &["ClaimsProvider"], &[]),
    ("ClaimsProvider", &["TechnicalProfiles"], &[]),
    ("TechnicalProfiles", &["TechnicalProfile"], &[]),
    (
        "TechnicalProfile",
        &[
            "Protocol",
            "OutputTokenFormat",
            "Metadata",
            "CryptographicKeys",
            "OutputClaims",
            "DisplayClaims",
            "InputClaimsTransformations",
            "OutputClaimsTransformations",
            "ValidationTechnicalProfiles",
            "IncludeTechnicalProfile",
            "UseTechnicalProfileForSessionManagement",
            "SubjectNamingInfo",
        ],
        &["Id"],
    ),
    ("Metadata", &["Item"], &[]),
    ("Item", &[], &["Key"]),
    ("CryptographicKeys", &["Key"], &[]),
    ("Key", &[], &["Id", "StorageReferenceId"]),
    ("OutputClaims", &["OutputClaim"], &["MergeBehavior"]),
    (
        "OutputClaim",
        &[],
        &["ClaimTypeReferenceId", "PartnerClaimType", "DefaultValue", "AlwaysUseDefaultValue"],
    ),
    ("InputClaimsTransformations", &["InputClaimsTransformation"], &[]),
    ("OutputClaimsTransformations", &["OutputClaimsTransformation"], &[]),
    ("ValidationTechnicalProfiles", &["ValidationTechnicalProfile"], &[]),
    ("DisplayClaims", &["DisplayClaim"], &[]),
    ("DisplayClaim", &[], &["DisplayControlReferenceId"]),
    (
        "SubjectNamingInfo",
        &[],
        &[
            "ClaimType",
            "Format",
            "ExcludeAsClaim",
            "NameQualifier",
            "SPNameQualifier",
            "SPProvidedID",
        ],
    ),
    ("UserJourneys", &["UserJourney"], &[]),
    ("SubJourneys", &["SubJourney"], &[]),
    (
        "UserJourney",
        &["Authorization", "OrchestrationSteps"],
        &["Id", "DefaultCpimIssuerTechnicalProfileReferenceId"],
    ),
    ("SubJourney", &["OrchestrationSteps"], &["Id"]),
    ("OrchestrationSteps", &["OrchestrationStep"], &[]),
    (
        "OrchestrationStep",
        &["ClaimsExchanges", "JourneyList", "Preconditions"],
        &["Order", "Type", "CpimIssuerTechnicalProfileReferenceId"],
    ),
    ("ClaimsExchanges", &["ClaimsExchange"], &[]),
    ("JourneyList", &["Candidate"], &[]),
    ("RelyingParty", &["DefaultUserJourney", "UserJourneyBehaviors", "TechnicalProfile"], &[]),
    ("UserJourneyBehaviors", &["SingleSignOn", "SessionExpiryType", "SessionExpiryInSeconds"], &[]),
    ("SingleSignOn", &[], &["Scope", "KeepAliveInDays"]),
];

/// What is also read if the journey is run.
const JOURNEY_VOCABULARY: Vocabulary = &[
    (
        "BuildingBlocks",
        &["Predicates", "PredicateValidations", "ContentDefinitions", "Localization"],
        &[],
    ),
    (
        "ClaimType",
        &["DataType", "UserInputType", "Restriction", "PredicateValidationReference"],
        &[],
    ),
    ("Restriction", &["Pattern", "Enumeration"], &["MergeBehavior"]),
    ("PredicateValidation", &["PredicateGroups"], &[]),
    ("PredicateGroups", &["PredicateGroup"], &[]),
    ("PredicateGroup", &["PredicateReferences"], &[]),
    ("PredicateReferences", &["PredicateReference"], &["MatchAtLeast"]),
    ("TechnicalProfile", &["InputClaims", "PersistedClaims", "EnabledForUserJourneys"], &[]),
    ("InputClaims", &["InputClaim"], &[]),
    ("PersistedClaims", &["PersistedClaim"], &[]),
    ("InputClaim", &[], &["PartnerClaimType", "DefaultValue", "AlwaysUseDefaultValue", "Required"]),
    ("PersistedClaim", &[], &["PartnerClaimType", "DefaultValue", "AlwaysUseDefaultValue"]),
    ("OutputClaim", &[], &["Required"]),
    ("DisplayClaim", &[], &["Required", "ControlClaimType"]),
    ("ValidationTechnicalProfile", &["Preconditions"], &["ContinueOnError", "ContinueOnSuccess"]),
    ("OrchestrationStep", &["ClaimsProviderSelections"], &[]),
];

pub(crate) fn check(root: &Element, file: &Origin) -> Diagnostics {
    check_against(VOCABULARY, root, file)
}

pub(crate) fn check_journey(root: &Element, file: &Origin) -> Diagnostics {
    check_against(JOURNEY_VOCABULARY, root, file)
}

fn check_against(vocabulary: Vocabulary, root: &Element, file: &Origin) -> Diagnostics {
    let mut log = Diagnostics::default();
    for element in root.descendants() {
        let Some((_, children, attributes)) =
            vocabulary.iter().find(|(name, ..)| *name == element.local())
        else {
            continue;
        };
        for child in element.children() {
            if let Some(mistake) = slip("element", child.local(), children) {
                log.report(&file.of(child), mistake);
            }
        }
        for mistake in element
            .attributes
            .iter()
            .filter_map(|(name, _)| slip("attribute", &name.local, attributes))
        {
            log.report(&file.of(element), mistake);
        }
    }
    log
}
