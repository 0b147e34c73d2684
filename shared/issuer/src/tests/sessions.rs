//! How long a sign-in lasts, and for which policies.

use super::world::*;

const SHORT: &str = "<SessionExpiryInSeconds>900</SessionExpiryInSeconds>";
const ABSOLUTE: &str = "<SessionExpiryType>Absolute</SessionExpiryType>";
const OFFERS_KEEP: &str = r#"<SingleSignOn KeepAliveInDays="7"/>"#;
const KEEP: &[(&str, &str)] = &[("keep", "true")];

async fn sign_in(world: &mut World, second: i64, policy: &str, choices: &[(&str, &str)]) {
    let form = world.visit(second, policy).await;
    assert_eq!(world.submit(second, &form, choices).await.outcome(), "Success");
}

/// Whether the session answers each of the `visits`.
async fn answers(world: &mut World, visits: &[(i64, &str)]) -> Vec<bool> {
    let mut answered = Vec::new();
    for (second, policy) in visits {
        answered.push(world.visit(*second, policy).await.outcome() == "Success");
    }
    answered
}

/// Signs in at second zero, and says at each of `seconds` whether the session still answers.
async fn lives(behaviors: &str, choices: &[(&str, &str)], seconds: &[i64]) -> Vec<bool> {
    let mut world = World::new([behaving("main", behaviors)]).await;
    sign_in(&mut world, 0, "main", choices).await;
    let visits: Vec<_> = seconds.iter().map(|second| (*second, "main")).collect();
    answers(&mut world, &visits).await
}

#[tokio::test]
async fn a_rolling_session_lasts_while_it_is_used() {
    assert_eq!(lives(SHORT, &[], &[899, 1798, 2698]).await, [true, true, false]);
    assert_eq!(lives("", &[], &[DAY - 1, 2 * DAY - 1]).await, [true, false]);
}

#[tokio::test]
async fn an_absolute_session_ends_on_time() {
    assert_eq!(
        lives(&[ABSOLUTE, SHORT].concat(), &[], &[600, 899, 900]).await,
        [true, true, false]
    );
}

#[tokio::test]
async fn keep_me_signed_in_lasts_only_if_offered_and_chosen() {
    let offered = [OFFERS_KEEP, ABSOLUTE].concat();
    assert_eq!(lives(&offered, KEEP, &[7 * DAY - 1, 7 * DAY]).await, [true, false]);
    assert_eq!(lives(&offered, &[], &[DAY]).await, [false]);
    assert_eq!(lives("", KEEP, &[DAY]).await, [false]);
}

#[tokio::test]
async fn a_longer_policy_neither_revives_nor_renews_a_shorter_one() {
    for first in ["short", "main"] {
        let mut world = World::new([behaving("short", SHORT)]).await;
        sign_in(&mut world, 0, first, &[]).await;
        let visits =
            [(600, "main"), (1200, "main"), (1201, "short"), (HOUR, "main"), (HOUR, "short")];
        assert_eq!(answers(&mut world, &visits).await, [true, true, false, true, false], "{first}");
    }
}

#[tokio::test]
async fn policies_of_one_lifetime_renew_each_other() {
    let mut world = World::new([behaving("second", "")]).await;
    sign_in(&mut world, 0, "main", &[]).await;
    let visits =
        [(23 * HOUR, "main"), (46 * HOUR, "second"), (69 * HOUR, "main"), (93 * HOUR, "second")];
    assert_eq!(answers(&mut world, &visits).await, [true, true, true, false]);
}

#[tokio::test]
async fn a_refusal_renews_nothing() {
    let rule = r#""access": [{"claim": "groups", "anyOf": ["admins"]}]"#;
    let closed = "https://closed.example";
    let mut world = World::new([file("apps/closed.json", manifest(closed, rule))]).await;
    sign_in(&mut world, 0, "main", &[]).await;
    assert_eq!(world.ask(23 * HOUR, "main", closed, "").await.outcome(), "RequestDenied");
    assert_eq!(world.visit(DAY, "main").await.outcome(), "asks");
}

#[tokio::test]
async fn a_shared_sign_in_outlives_the_browser_only_where_that_is_offered() {
    let mut world = World::new([behaving("keeps", OFFERS_KEEP)]).await;
    sign_in(&mut world, 0, "keeps", KEEP).await;
    assert_eq!(
        answers(&mut world, &[(1, "main"), (HOUR, "keeps"), (HOUR, "main")]).await,
        [true; 3]
    );
    world.close_browser();
    let visits = [(HOUR, "main"), (2 * HOUR, "keeps"), (2 * HOUR, "main")];
    assert_eq!(answers(&mut world, &visits).await, [false, true, false]);
}

#[tokio::test]
async fn keeping_one_policy_does_not_keep_another_sign_in() {
    let keeps = r#"<SingleSignOn Scope="Policy" KeepAliveInDays="7"/>"#;
    let own = r#"<SingleSignOn Scope="Policy"/>"#;
    let mut world = World::new([behaving("keeps", keeps), behaving("own", own)]).await;
    sign_in(&mut world, 0, "own", &[]).await;
    sign_in(&mut world, 1, "keeps", KEEP).await;
    assert_eq!(answers(&mut world, &[(2, "own")]).await, [true]);
    world.close_browser();
    assert_eq!(answers(&mut world, &[(3, "own")]).await, [false]);
    // A later sign-in takes the kept one over, and does not bring the other back.
    sign_in(&mut world, 4, "main", &[]).await;
    let visits = [(5, "own"), (5, "keeps"), (5, "main")];
    assert_eq!(answers(&mut world, &visits).await, [false, true, true]);
}

#[tokio::test]
async fn a_logout_still_knows_the_applications_of_an_expired_session() {
    let mut world = World::new([]).await;
    sign_in(&mut world, 0, "main", &[]).await;
    for (second, expected) in [(2 * DAY - 1, "Sign out?"), (2 * DAY, "You are signed out")] {
        assert_eq!(world.visit(second, "main").await.outcome(), "asks");
        let page = world.post(second, "/t/main/samlp/sso/logout", &[("confirm", "")]).await;
        assert!(page.0.body().contains(expected));
    }
}
