//! A step that could deny access or add a factor is never skipped in silence.

use super::folder::{item, load};
use super::steps::*;
use crate::diagnostic::Severity::{Error, Note};

const VERIFIES: &str = r#"<OutputClaims><OutputClaim ClaimTypeReferenceId="email" PartnerClaimType="Verified.Email"/></OutputClaims>"#;

/// `Guard` refuses the policy for this `reason`, until the operator lifts it.
#[track_caller]
fn assert_guard(profiles: &str, steps: &str, reason: &str) {
    let loaded = journey(profiles, steps, &[]);
    loaded.assert_refused(&format!("Guard {reason}"));
    loaded.assert_refused(r#"handled_elsewhere = ["Guard"]"#);
    let lifted = journey(profiles, steps, &["GUARD"]);
    lifted.assert_says(Note, &format!("Guard {reason}"));
    assert!(lifted.main().id == "main" && lifted.said(Error).is_empty());
}

/// A page that finds an account by a verified address, and the profile that it reads with.
fn reset(more: &str) -> String {
    let outputs =
        VERIFIES.replace("</Out", r#"<OutputClaim ClaimTypeReferenceId="objectId"/></Out"#);
    profile("Read", DIRECTORY, "")
        + &profile("Guard", PAGE, &[more, &outputs, &validates("Read")].concat())
}

#[test]
fn a_profile_that_could_deny_access_stops_the_policy_until_the_operator_lifts_it() {
    for (handler, reason) in [
        ("PhoneFactorProtocolProvider", "is phone MFA"),
        ("AzureMfaProtocolProvider", "checks a one-time code"),
        ("OneTimePasswordProtocolProvider", "checks a one-time code"),
        (REST, "calls a REST API"),
        ("ConditionalAccessProtocolProvider", "applies conditional access"),
        ("CaptchaProvider", "shows a CAPTCHA"),
        ("SomethingNew", "has the unknown handler"),
    ] {
        assert_guard(&profile("Guard", handler, ""), &exchange("guard", 1), reason);
    }
}

#[test]
fn a_transformation_that_asserts_is_a_guard() {
    for (handler, id) in [
        (TRANSFORM, "MustBeAdmin"),
        (TRANSFORM, "AllowList"),
        (DIRECTORY, "MustBeAdmin"),
        (TRANSFORM, "MustBeEnabled"),
    ] {
        assert_guard(
            &profile("Guard", handler, &transforms(id)),
            &exchange("Guard", 1),
            &format!("asserts with {id}"),
        );
    }
}

#[test]
fn a_page_that_verifies_or_cannot_be_left_is_a_guard() {
    let step = exchange("Guard", 1);
    assert_guard(&profile("Guard", PAGE, VERIFIES), &step, "verifies a one-time code");
    assert_guard(&reset(&takes("email")), &step, "verifies a one-time code");
    let dead_end = format!("<Metadata>{}</Metadata>", item("setting.showContinueButton", "False"));
    assert_guard(&profile("Guard", PAGE, &dead_end), &step, "is a page");
}

#[test]
fn a_second_sign_in_is_a_second_factor() {
    let (first, both) = (federation("First", ""), exchange("First", 1) + &exchange("Guard", 2));
    let reason = "authenticates a user who";
    assert_guard(&(first.clone() + &federation("Guard", "")), &both, reason);
    assert_guard(&(first + &reset("")), &both, reason);
    assert_guard(&federation("Guard", &takes("objectId")), &exchange("Guard", 1), reason);
}

#[test]
fn a_sign_in_for_users_who_have_none_yet_is_no_second_factor() {
    let steps = exchange("First", 1) + &unless("<Precondition/>", &exchange("Guard", 2));
    for second in [federation("Guard", ""), reset("")] {
        assert!(journey(&(federation("First", "") + &second), &steps, &[]).said(Error).is_empty());
    }
}

#[test]
fn a_guard_is_found_behind_every_kind_of_reference() {
    let (rest, reason) = (profile("Guard", REST, ""), "calls a REST API");
    assert_guard(&rest, &invoke("Inner"), reason);
    let control =
        r#"<DisplayClaims><DisplayClaim DisplayControlReferenceId="Control"/></DisplayClaims>"#;
    for content in [&validates("Guard"), control] {
        assert_guard(&(profile("Page", PAGE, content) + &rest), &exchange("Page", 1), reason);
    }
    let including = r#"<TechnicalProfile Id="Guard"><IncludeTechnicalProfile ReferenceId="Base"/></TechnicalProfile>"#;
    assert_guard(&(profile("Base", REST, "") + including), &exchange("Guard", 1), reason);
}

#[test]
fn a_step_that_sends_an_error_is_a_guard() {
    let issuer = r#"<TechnicalProfile Id="Guard"><Protocol Name="None"/><OutputTokenFormat>OAuth2Error</OutputTokenFormat></TechnicalProfile>"#;
    let step = SEND.replace('9', "1").replace(r#""Issuer""#, r#""Guard""#);
    assert_guard(issuer, &unless("<Precondition/>", &step), "ends the journey with an error");
}

#[test]
fn a_step_of_another_type_is_lifted_by_its_order() {
    for kind in ["ConsentScreen", "GetClaims"] {
        let step = format!(r#"<OrchestrationStep Order="1" Type="{kind}"/>"#);
        journey("", &step, &[]).assert_refused(r#"handled_elsewhere = ["Journey#1"]"#);
        journey("", &step, &["Journey#1"]).assert_says(Note, "is a step of the type");
    }
}

#[test]
fn a_token_that_depends_on_a_precondition_is_a_guard() {
    let text = policy("", &unless("<Precondition/>", SEND));
    load(&[("main.xml", &text)], &[])
        .assert_refused("Journey sends a token only if a precondition holds");
}

#[test]
fn a_mistake_that_would_hide_a_guard_stops_the_policy() {
    let rest = profile("Guard", REST, "");
    journey(&rest, &exchange("Gaurd", 1), &[])
        .assert_refused(r#"unknown technical profile "Gaurd""#);
    journey(&rest, &exchange("Guard", 9), &[]).assert_refused("two steps have the Order 9");
    let misspelt = profile("Page", PAGE, &validates("Guard").replace("Profiles>", "Profils>"));
    journey(&(rest + &misspelt), &exchange("Page", 1), &[])
        .assert_refused("did you mean ValidationTechnicalProfiles?");
}

#[test]
fn what_is_unreachable_or_the_sources_job_stops_nothing() {
    let profiles = [
        profile("Guard", REST, ""),
        profile("Read", DIRECTORY, &transforms("MustBeEnabled")),
        profile("Terms", PAGE, ""),
        profile("Name", TRANSFORM, &transforms("MakeName")),
    ];
    let steps = [("Read", 1), ("Terms", 2), ("Name", 3), ("Guard", 10), ("Undefined", 11)]
        .map(|(id, order)| exchange(id, order));
    let loaded = journey(&profiles.concat(), &steps.concat(), &[]);
    loaded.assert_warns("the page Terms is not shown");
    loaded.assert_warns("makes the output claim displayName, is not run");
}

#[test]
fn lifting_what_blocks_nothing_is_a_warning() {
    journey("", "", &["Nothing"]).assert_warns("blocks no policy");
}

#[test]
fn an_endless_chain_of_validations_is_an_error_and_no_crash() {
    let link = |n: usize| profile(&format!("P{n}"), TRANSFORM, &validates(&format!("P{}", n + 1)));
    let profiles: String = (0..2000).map(link).collect();
    journey(&profiles, &exchange("P0", 1), &[]).assert_refused("nests more than 64 deep");
}
