//! Which steps run, and in which order.

use super::policy::{
    Policy, invoke, list, profile, send, service, sets, step, step_unless, sub_journey,
};
use super::world::World;

#[tokio::test]
async fn preconditions_skip_as_in_b2c() {
    for (kind, acts_if, values, is_skipped) in [
        ("ClaimsExist", true, "a", true),
        ("ClaimsExist", false, "a", false),
        ("ClaimsExist", false, "email", true),
        ("ClaimEquals", true, "a Text", true),
        ("ClaimEquals", true, "a text", false),
        ("ClaimEquals", false, "a text", true),
        ("ClaimEquals", true, "flag True", true),
        ("ClaimEquals", true, "flag true", false),
        // An absent claim makes it count for nothing, either way.
        ("ClaimEquals", true, "email x", false),
        ("ClaimEquals", false, "email x", false),
    ] {
        let written: String =
            values.split(' ').map(|value| format!("<Value>{value}</Value>")).collect();
        let precondition = format!(
            r#"<Precondition Type="{kind}" ExecuteActionsIf="{acts_if}">{written}<Action>SkipThisOrchestrationStep</Action></Precondition>"#
        );
        let mut policy = Policy::of(
            &["Anyone", "A", "Flag"],
            &[&sets("A", "a", "Text"), &sets("Flag", "flag", "true"), &sets("B", "b", "ran")],
        );
        policy.claims = "flag:boolean".into();
        policy.steps.push(step_unless(&precondition, "B"));
        let outcome = World::of(&policy).await.login("main").await.outcome();
        assert_eq!(outcome.ends_with("a=Text"), is_skipped, "{kind} {acts_if} {values}: {outcome}");
    }
}

#[tokio::test]
async fn a_call_comes_back_and_a_transfer_does_not() {
    for (kind, inside, expected) in [
        ("Call", vec![step("A")], "a=inside b=after"),
        ("Transfer", vec![step("A"), send()], "a=inside"),
    ] {
        let mut policy =
            Policy::of(&["Anyone"], &[&sets("A", "a", "inside"), &sets("B", "b", "after")]);
        policy.steps.extend([invoke("Sub"), step("B")]);
        policy.sub_journeys = sub_journey("Sub", kind, &inside);
        assert_eq!(
            World::of(&policy).await.login("main").await.outcome(),
            format!("signed in as anyone {expected}")
        );
    }
}

#[tokio::test]
async fn a_page_inside_a_sub_journey_goes_on_where_it_was_called() {
    let mut policy = Policy::of(&[], &[&sets("B", "b", "after")]);
    policy.steps = vec![invoke("Sub"), step("B")];
    policy.sub_journeys = sub_journey("Sub", "Call", &[step("SignIn")]);
    assert_eq!(
        World::of(&policy).await.login("main").await.sign_in("one").await.outcome(),
        "signed in as one b=after"
    );
}

#[tokio::test]
async fn a_profile_that_is_handled_elsewhere_is_passed_over_and_signs_nobody_in() {
    let lifted = r#"handled_elsewhere = ["Risk"]"#;
    let risk = profile(
        "Risk",
        "ConditionalAccessProtocolProvider",
        &[&list("OutputClaim", &[r#"objectId DefaultValue="one""#])],
    );
    let guarded = Policy::of(&["SignIn", "Risk"], &[&risk]);
    let mut world = World::empty().await;
    world.load(&[("main", &guarded)], "").await;
    assert!(world.errors.concat().contains("conditional access"), "{:?}", world.errors);

    let mut world = World::with(
        &[("main", &guarded), ("alone", &Policy::of(&["Risk", "Anyone"], &[&risk]))],
        lifted,
    )
    .await;
    assert_eq!(world.login("main").await.sign_in("two").await.outcome(), "signed in as two");
    assert!(world.login("alone").await.outcome().starts_with("denied"));
}

#[tokio::test]
async fn a_broken_policy_leaves_its_neighbour_running() {
    let mut world = World::empty().await;
    world
        .load(
            &[("main", &Policy::of(&["SignIn"], &[])), ("broken", &Policy::of(&["Missing"], &[]))],
            "",
        )
        .await;
    assert_eq!(world.login("broken").await.outcome(), "503");
    assert_eq!(world.login("main").await.sign_in("one").await.outcome(), "signed in as one");
}

#[tokio::test]
async fn only_what_can_be_reached_must_be_sound() {
    let unreached = [
        profile("Risk", "ConditionalAccessProtocolProvider", &[]),
        service("Service", &[&list("InputClaim", &["unknown"])]),
    ];
    assert_eq!(
        World::of(&Policy::of(&["Anyone"], &[&unreached.concat()]))
            .await
            .login("main")
            .await
            .outcome(),
        "signed in as anyone"
    );
}

#[tokio::test]
async fn a_journey_whose_policy_has_changed_starts_again() {
    let mut world = World::of(&Policy::of(&["SignIn", "Phone"], &[])).await;
    world.login("main").await.sign_in("one").await;
    let code = world.click("sendCode", &[]).await.code();
    world.load(&[("main", &Policy::of(&["SignIn", "Read", "Phone"], &[]))], "").await;
    assert!(
        world
            .click("verifyCode", &[("verificationCode", &code)])
            .await
            .outcome()
            .starts_with("page: name password")
    );
}
