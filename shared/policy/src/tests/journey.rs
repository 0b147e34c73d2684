//! What a loaded policy keeps of its journey.

use super::folder::{Loaded, MAIN, child, load, load_to_run, providers};
use super::steps::*;
use crate::claims::{ClaimId, DataType, InputType};
use crate::diagnostic::Diagnostics;
use crate::journey::{Condition, Handler, Journey, Profile, Selection, StepKind, StepsKind};

fn journey(profiles: &str, steps: &str) -> Loaded {
    load_to_run(&[("main.xml", &policy(profiles, &[steps, SEND].concat()))])
}

fn kept<'a>(loaded: &'a Loaded, id: &str) -> &'a Journey {
    loaded.policy(id).journey.as_ref().unwrap()
}

/// The profile of the first step's first exchange.
fn first_profile(journey: &Journey) -> &Profile {
    let reference = &journey.main.steps[0].exchanges[0].profile;
    journey.definitions.profiles.follow(reference, &mut Diagnostics::default()).unwrap()
}

#[test]
fn a_policy_without_a_journey_keeps_none() {
    assert!(load_to_run(&[("main.xml", &MAIN.text())]).main().journey.is_none());
}

#[test]
fn a_journey_that_is_not_run_is_not_kept() {
    assert!(load(&[("main.xml", &policy("", SEND))], &[]).main().journey.is_none());
}

#[test]
fn steps_go_by_order_and_a_child_can_replace_one() {
    let base = policy(
        &profile("Read", DIRECTORY, ""),
        &[SEND, &exchange("Read", 2), &exchange("Read", 1)].concat(),
    );
    let own = r#"<UserJourneys><UserJourney Id="journey"><OrchestrationSteps><OrchestrationStep Order="2" Type="Noop"/></OrchestrationSteps></UserJourney></UserJourneys><RelyingParty/>"#;
    let loaded = load_to_run(&[("main.xml", &base), ("child.xml", &child("child", "main", own))]);
    let steps = &kept(&loaded, "child").main.steps;
    let found: Vec<_> =
        steps.iter().map(|step| (step.order, step.kind.clone(), step.exchanges.len())).collect();
    assert_eq!(
        found,
        [(1, StepKind::ClaimsExchange, 1), (2, StepKind::Noop, 0), (9, StepKind::SendClaims, 0)]
    );
}

#[test]
fn a_profile_has_what_it_inherits_and_includes() {
    let common =
        profile("Common", DIRECTORY, r#"<Metadata><Item Key="Operation">Read</Item></Metadata>"#);
    let read = format!(
        r#"<TechnicalProfile Id="Read">{}<IncludeTechnicalProfile ReferenceId="Common"/></TechnicalProfile>"#,
        takes("surName")
    );
    let own = r#"<TechnicalProfile Id="Read"><InputClaims><InputClaim ClaimTypeReferenceId="surname" PartnerClaimType="sn" Required="true"/></InputClaims></TechnicalProfile>"#;
    let base = policy(&(common + &read), &(exchange("Read", 1) + SEND));
    let loaded = load_to_run(&[
        ("main.xml", &base),
        ("child.xml", &child("child", "main", &(providers(own) + "<RelyingParty/>"))),
    ]);
    let profile = first_profile(kept(&loaded, "child"));
    assert_eq!(
        (&profile.handler, &*profile.item("operation").unwrap().value),
        (&Handler::Directory, "Read")
    );
    let [input] = &profile.input_claims[..] else { panic!("surName and surname are one claim") };
    assert_eq!((input.partner.as_deref(), input.required), (Some("sn"), true));
    assert_eq!(input.origin.to_string(), "policies/child.xml:3");
}

#[test]
fn a_precondition_is_typed_or_else_a_mistake_for_whoever_runs_it() {
    let (claim, value) = (ClaimId::new("newuser"), "True".to_owned());
    for (attributes, values, expected) in [
        (
            r#"Type="ClaimsExist" ExecuteActionsIf="false""#,
            "<Value>newUser</Value>",
            Condition::ClaimsExist(vec![claim.clone()]),
        ),
        (
            r#"Type="ClaimEquals" ExecuteActionsIf="true""#,
            "<Value>newUser</Value><Value>True</Value>",
            Condition::ClaimEquals { claim, value },
        ),
        (
            r#"Type="ClaimEquals" ExecuteActionsIf="true""#,
            "<Value>newUser</Value>",
            Condition::Unreadable,
        ),
        (
            r#"Type="ClaimsExist" ExecuteActionsIf="maybe""#,
            "<Value>newUser</Value>",
            Condition::Unreadable,
        ),
    ] {
        let step = unless(
            &format!("<Precondition {attributes}>{values}</Precondition>"),
            &exchange("Read", 1),
        );
        let loaded = journey(&profile("Read", DIRECTORY, ""), &step);
        let main = &kept(&loaded, "main").main;
        assert_eq!(main.steps[0].preconditions[0].condition, expected);
        assert_eq!(main.mistakes.errors().is_empty(), expected != Condition::Unreadable);
    }
}

#[test]
fn a_page_offers_buttons_and_forms_in_their_order() {
    let step = r#"<OrchestrationStep Order="1" Type="CombinedSignInAndSignUp"><ClaimsProviderSelections>
        <ClaimsProviderSelection TargetClaimsExchangeId="Social"/><ClaimsProviderSelection ValidationClaimsExchangeId="Local"/>
        </ClaimsProviderSelections></OrchestrationStep>"#;
    let expected = [Selection::Target("Social".into()), Selection::Validation("Local".into())];
    assert_eq!(kept(&journey("", step), "main").main.steps[0].selections, expected);
}

#[test]
fn a_validation_stops_at_an_error_and_goes_on_after_success_unless_told_otherwise() {
    for (flags, expected) in [
        ("", (false, true)),
        (r#"ContinueOnError="true" ContinueOnSuccess="false""#, (true, false)),
    ] {
        let checks = validates("Read").replace("/>", &format!(" {flags}/>"));
        let loaded = journey(
            &(profile("Page", PAGE, &checks) + &profile("Read", DIRECTORY, "")),
            &exchange("Page", 1),
        );
        let check = &first_profile(kept(&loaded, "main")).validations[0];
        assert_eq!((check.continue_on_error, check.continue_on_success), expected);
    }
}

#[test]
fn a_transformations_parameter_keeps_its_spaces() {
    let loaded =
        journey(&profile("Name", TRANSFORM, &transforms("makename")), &exchange("Name", 1));
    let journey = kept(&loaded, "main");
    let reference = &first_profile(journey).output_transformations[0];
    let found =
        journey.definitions.transformations.follow(reference, &mut Diagnostics::default()).unwrap();
    assert_eq!((&*found.parameters[0].value, &*found.outputs[0].role), ("{0} ", "outputClaim"));
}

#[test]
fn a_sub_journey_that_calls_itself_is_read_once() {
    let loaded = journey(&profile("Guard", DIRECTORY, ""), &invoke("Inner"));
    let (journey, log) = (kept(&loaded, "main"), &mut Diagnostics::default());
    let inner = journey
        .definitions
        .sub_journeys
        .follow(&journey.main.steps[0].sub_journeys[0], log)
        .unwrap();
    let again =
        journey.definitions.sub_journeys.follow(&inner.steps[0].sub_journeys[0], log).unwrap();
    assert!(std::ptr::eq(inner, again) && inner.kind == StepsKind::Transfer);
}

#[test]
fn a_broken_reference_is_reported_to_whoever_follows_it() {
    let content = r#"<UseTechnicalProfileForSessionManagement ReferenceId="Missing"/>"#;
    let loaded = journey(&profile("Read", DIRECTORY, content), &exchange("Read", 1));
    let (journey, log) = (kept(&loaded, "main"), &mut Diagnostics::default());
    assert!(
        journey
            .definitions
            .profiles
            .follow(first_profile(journey).session.as_ref().unwrap(), log)
            .is_none()
    );
    assert_eq!(log.errors()[0].message, r#"unknown technical profile "Missing""#);
}

#[test]
fn claims_have_their_schemas_types() {
    let loaded = journey("", "");
    for (id, expected) in [
        ("NEWUSER", (DataType::Boolean, None, 0)),
        ("password", (DataType::String, Some(InputType::Password), 0)),
        ("odd", (DataType::String, None, 1)),
    ] {
        let found = kept(&loaded, "main").schema.get(&ClaimId::new(id)).unwrap();
        assert_eq!((found.data_type, found.input, found.mistakes.errors().len()), expected, "{id}");
    }
}

#[test]
fn heirs_of_one_base_share_only_what_none_of_them_changes() {
    let base = policy(&profile("Read", DIRECTORY, ""), &[&exchange("Read", 1), SEND].concat());
    let renamed = providers(
        r#"<TechnicalProfile Id="Read"><DisplayName>Own</DisplayName></TechnicalProfile>"#,
    );
    let own = format!(
        r#"<BuildingBlocks><ClaimsSchema><ClaimType Id="own"/></ClaimsSchema></BuildingBlocks>{renamed}<RelyingParty/>"#
    );
    let [a, b, c] = [("a", "<RelyingParty/>"), ("b", &own), ("c", "<RelyingParty/>")]
        .map(|(id, content)| child(id, "main", content));
    let loaded = load_to_run(&[("main.xml", &base), ("a.xml", &a), ("b.xml", &b), ("c.xml", &c)]);
    for id in ["main", "a", "b", "c"] {
        let journey = kept(&loaded, id);
        assert_eq!(journey.schema.get(&ClaimId::new("own")).is_some(), id == "b");
        assert_eq!(first_profile(journey).display_name.as_deref() == Some("Own"), id == "b");
    }
}

#[test]
fn a_mistake_in_a_base_refuses_every_heir() {
    let blocks = [
        "<BuildingBlocks><Predicates><Predicate/></Predicates>",
        "<BuildingBlocks><Predicatez/>",
        "<BuildingBlocks><ClaimsSchemaa/>",
    ];
    for faulty in blocks {
        let base = policy("", SEND).replace("<BuildingBlocks>", faulty);
        let [a, b] = ["a", "b"].map(|id| child(id, "main", "<RelyingParty/>"));
        let loaded = load_to_run(&[("main.xml", &base), ("a.xml", &a), ("b.xml", &b)]);
        assert_eq!(Vec::from_iter(loaded.policies.refused()), ["t/a", "t/b", "t/main"], "{faulty}");
    }
}
