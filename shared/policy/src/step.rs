//! What one technical profile in a journey is for, and so whether it can be left to the sign-in source.

use saml_issuer_xml::parse_boolean;

use crate::model::{Merged, Part};

const DIRECTORY: &str = "AzureActiveDirectoryProvider";

#[derive(PartialEq)]
pub(crate) enum Purpose {
    /// Establishes who the user is: by a password, another provider, or a code to find the account.
    /// For a user who is known already, the same profile is a second factor.
    SignIn,
    /// Signs up, reads or writes the directory, or keeps a session.
    Housekeeping,
    /// A page that asks for something else.
    Page,
    Telemetry,
    /// Could deny access or add a factor, for the reason given.
    Guard(String),
}

/// `checks` are the profile's validation profiles.
pub(crate) fn purpose(profile: &Merged<'_>, checks: &[Merged<'_>]) -> Purpose {
    if is_federation(profile) {
        return if has_input(profile, "objectId") { second_factor() } else { Purpose::SignIn };
    }
    let handler = profile.handler().unwrap_or_default();
    let reason = match handler.to_ascii_lowercase().as_str() {
        _ if protocol(profile) == "none" => return Purpose::Housekeeping,
        "selfassertedattributeprovider" => return page(profile, checks),
        "azureactivedirectoryprovider" | "claimstransformationprotocolprovider" => {
            return Purpose::Housekeeping;
        }
        session if session.ends_with("ssosessionprovider") => return Purpose::Housekeeping,
        "azureapplicationinsightsprovider" => return Purpose::Telemetry,
        "phonefactorprotocolprovider" => "is phone MFA",
        "azuremfaprotocolprovider"
        | "onetimepasswordprotocolprovider"
        | "aadssprprotocolprovider" => "checks a one-time code",
        "restfulprovider" => "calls a REST API",
        "conditionalaccessprotocolprovider" => "applies conditional access",
        "captchaprovider" => "shows a CAPTCHA",
        _ => return Purpose::Guard(format!("has the unknown handler {handler:?}")),
    };
    Purpose::Guard(reason.to_owned())
}

pub(crate) fn second_factor() -> Purpose {
    Purpose::Guard("authenticates a user who has signed in already".into())
}

/// Whether `transformation`, as `profile` uses it, can stop the journey.
pub(crate) fn asserts(transformation: &Merged<'_>, profile: &Merged<'_>) -> bool {
    // A look-up that is told to fail when it finds nothing is an allow list.
    let fails_lookup = |parameter: &Part<'_>| {
        parameter.has("Id", "errorOnFailedLookup")
            && parameter.attribute("Value").and_then(parse_boolean) == Some(true)
    };
    let asserts = transformation
        .attribute("TransformationMethod")
        .is_none_or(|method| method.to_lowercase().starts_with("assert"))
        || transformation
            .below(&["InputParameters", "InputParameter"])
            .parts()
            .iter()
            .any(fails_lookup);
    // Turning away a disabled account is part of the directory's job.
    asserts && !(is_directory(profile) && has_input(transformation, "accountEnabled"))
}

fn page(page: &Merged<'_>, checks: &[Merged<'_>]) -> Purpose {
    let flag =
        |profile: &Merged<'_>, key| profile.item(key).and_then(|value| parse_boolean(&value));
    if flag(page, "setting.showContinueButton") == Some(false) {
        return Purpose::Guard("is a page that the user cannot get past".into());
    }
    if checks.iter().any(|check| {
        is_directory(check) && flag(check, "RaiseErrorIfClaimsPrincipalAlreadyExists") == Some(true)
    }) {
        return Purpose::Housekeeping;
    }
    let outputs = page.list("OutputClaims", "OutputClaim", "ClaimTypeReferenceId");
    let verifies = |claim: &&Part<'_>| {
        claim
            .attribute("PartnerClaimType")
            .is_some_and(|name| name.to_lowercase().starts_with("verified."))
    };
    let Some(verified) =
        outputs.iter().find(verifies).and_then(|claim| claim.attribute("ClaimTypeReferenceId"))
    else {
        return if checks.iter().any(is_federation) { Purpose::SignIn } else { Purpose::Page };
    };
    // A password reset verifies an address that the user types, in order to find the account.
    let finds_account = outputs.iter().any(|claim| claim.has("ClaimTypeReferenceId", "objectId"))
        && checks.iter().any(|check| is_directory(check) && !has_input(check, "objectId"))
        && !has_input(page, "objectId")
        && !has_input(page, verified);
    if finds_account { Purpose::SignIn } else { Purpose::Guard("verifies a one-time code".into()) }
}

fn protocol(profile: &Merged<'_>) -> String {
    profile.below(&["Protocol"]).attribute("Name").unwrap_or_default().to_ascii_lowercase()
}

/// B2C checks a local password by OpenID Connect too.
fn is_federation(profile: &Merged<'_>) -> bool {
    matches!(protocol(profile).as_str(), "oauth1" | "oauth2" | "openidconnect" | "saml2" | "wsfed")
}

fn is_directory(profile: &Merged<'_>) -> bool {
    profile.handler().is_some_and(|found| found.eq_ignore_ascii_case(DIRECTORY))
}

fn has_input(merged: &Merged<'_>, claim: &str) -> bool {
    merged
        .below(&["InputClaims", "InputClaim"])
        .parts()
        .iter()
        .any(|input| input.has("ClaimTypeReferenceId", claim))
}
