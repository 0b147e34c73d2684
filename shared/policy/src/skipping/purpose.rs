//! What one technical profile in a journey is for, and so whether it can be left to the sign-in source.

use saml_issuer_xml::parse_boolean;

use crate::journey::{ClaimUse, Handler, Parameter, Profile, Protocol, Transformation};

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
pub(crate) fn purpose(profile: &Profile, checks: &[&Profile]) -> Purpose {
    if profile.protocol.is_federation() {
        return if takes(profile, "objectId") { second_factor() } else { Purpose::SignIn };
    }
    if profile.protocol == Protocol::None {
        return Purpose::Housekeeping;
    }
    let reason = match &profile.handler {
        Handler::SelfAsserted => return page(profile, checks),
        Handler::Directory | Handler::ClaimsTransformation | Handler::Session(_) => {
            return Purpose::Housekeeping;
        }
        Handler::ApplicationInsights => return Purpose::Telemetry,
        Handler::PhoneFactor => "is phone MFA",
        Handler::AzureMfa | Handler::OneTimePassword | Handler::PasswordResetCode => {
            "checks a one-time code"
        }
        Handler::Rest => "calls a REST API",
        Handler::ConditionalAccess => "applies conditional access",
        Handler::Captcha => "shows a CAPTCHA",
        Handler::JourneyContext => "has the unknown handler \"UserJourneyContextProvider\"",
        Handler::Other(class) => {
            return Purpose::Guard(format!("has the unknown handler {class:?}"));
        }
    };
    Purpose::Guard(reason.to_owned())
}

pub(crate) fn second_factor() -> Purpose {
    Purpose::Guard("authenticates a user who has signed in already".into())
}

/// Whether `transformation`, as `profile` uses it, can stop the journey.
pub(crate) fn asserts(transformation: &Transformation, profile: &Profile) -> bool {
    // Turning away a disabled account is part of the directory's job.
    let is_about_enabled =
        transformation.inputs.iter().any(|input| input.claim.is("accountEnabled"));
    if profile.handler == Handler::Directory && is_about_enabled {
        return false;
    }
    // A look-up that is told to fail when it finds nothing is an allow list.
    let fails_lookup = |parameter: &Parameter| {
        parameter.id.eq_ignore_ascii_case("errorOnFailedLookup")
            && parse_boolean(&parameter.value) == Some(true)
    };
    let method = transformation.method.as_ref();
    method.is_none_or(|method| method.to_lowercase().starts_with("assert"))
        || transformation.parameters.iter().any(fails_lookup)
}

fn page(page: &Profile, checks: &[&Profile]) -> Purpose {
    if page.flag("setting.showContinueButton") == Some(false) {
        return Purpose::Guard("is a page that the user cannot get past".into());
    }
    let mut directory = checks.iter().filter(|check| check.handler == Handler::Directory);
    let signs_up =
        |check: &&Profile| check.flag("RaiseErrorIfClaimsPrincipalAlreadyExists") == Some(true);
    if directory.clone().any(signs_up) {
        return Purpose::Housekeeping;
    }
    let Some(verified) = page.output_claims.iter().find(|output| is_verified(output)) else {
        let checks_password = checks.iter().any(|check| check.protocol.is_federation());
        return if checks_password { Purpose::SignIn } else { Purpose::Page };
    };
    // A password reset verifies an address that the user types, in order to find the account.
    let finds_account = page.output_claims.iter().any(|output| output.claim.is("objectId"))
        && directory.any(|check| !takes(check, "objectId"))
        && !takes(page, "objectId")
        && !takes(page, verified.claim.key());
    if finds_account { Purpose::SignIn } else { Purpose::Guard("verifies a one-time code".into()) }
}

fn is_verified(output: &ClaimUse) -> bool {
    output.partner.as_ref().is_some_and(|name| name.to_lowercase().starts_with("verified."))
}

fn takes(profile: &Profile, claim: &str) -> bool {
    profile.input_claims.iter().any(|input| input.claim.is(claim))
}
