//! Each limit stops a journey, and says which it was.

use std::time::Duration;

use super::policy::{PAGE, Policy, invoke, list, profile, service, step, sub_journey};
use super::world::World;

#[tokio::test]
async fn sub_journeys_cannot_multiply_without_end() {
    let mut policy = Policy { steps: vec![step("Anyone"), invoke("S0")], ..Policy::default() };
    for depth in 0..12 {
        let inner = if depth == 11 { step("Anyone") } else { invoke(&format!("S{}", depth + 1)) };
        policy.sub_journeys += &sub_journey(&format!("S{depth}"), "Call", &vec![inner; 4]);
    }
    let mut world = World::of(&policy).await;
    assert!(
        world.login("main").await.name_id().is_none() && world.audit().contains("steps"),
        "{}",
        world.audit()
    );

    policy.sub_journeys = sub_journey("S0", "Call", &[invoke("S0")]);
    world.load(&[("main", &policy)], "").await;
    assert!(!world.errors.is_empty());
}

#[tokio::test]
async fn claims_are_limited_singly_and_together() {
    for (sizes, limit) in [([33_000, 1, 1], "32 KiB"), ([30_000; 3], "64 KiB")] {
        let mut world = World::of(&Policy::of(
            &["Anyone", "Service"],
            &[&service("Service", &[&list("OutputClaim", &["a", "b", "name"])])],
        ))
        .await;
        let [a, b, name] = sizes.map(|size| "x".repeat(size));
        world.answer(
            "Service",
            200,
            &serde_json::json!({"a": a, "b": b, "name": name}).to_string(),
        );
        assert!(
            world.login("main").await.name_id().is_none() && world.audit().contains(limit),
            "{}",
            world.audit()
        );
    }
}

#[tokio::test]
async fn a_long_field_and_a_pattern_that_backtracks_without_end_are_refused() {
    let mut policy = Policy::of(
        &["Anyone", "Ask"],
        &[&profile("Ask", PAGE, &[&list("OutputClaim", &["a", "c"])])],
    );
    policy.claim_types =
        r#"<ClaimType Id="c"><DataType>string</DataType><UserInputType>TextBox</UserInputType>
        <Restriction><Pattern RegularExpression="^(?:(a|aa)+\1b|a*)$"/></Restriction></ClaimType>"#
            .into();
    let mut world = World::of(&policy).await;
    for (field, length, passes) in
        [("a", 2048, true), ("a", 2049, false), ("c", 4, true), ("c", 2000, false)]
    {
        world.login("main").await.click("continue", &[(field, &"a".repeat(length))]).await;
        assert_eq!(world.name_id().is_some(), passes, "{field} {length}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_calls_of_one_request_share_its_time() {
    let steps = ["Anyone", "Slow", "Slow", "Slow", "Slow"];
    let mut world = World::of(&Policy::of(&steps, &[&service("Slow", &[])])).await;
    world.answer("Slow", 200, "{}");
    *world.outside.delay.lock().unwrap() = Some(Duration::from_secs(9));
    assert_eq!(world.login("main").await.name_id(), None);
    assert!(world.audit().contains("no time left"), "{}", world.audit());
    let calls = world.outside.calls.lock().unwrap();
    let allowed: Vec<_> = calls.iter().map(|call| call.timeout.as_secs_f32().round()).collect();
    assert_eq!(allowed, [10.0, 10.0, 4.0]);
}
