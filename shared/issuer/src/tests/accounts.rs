//! Local accounts: guessing, and being disabled.

use super::world::*;

#[tokio::test]
async fn a_lock_out_and_a_pending_sign_in_both_run_out() {
    let mut world = World::new([]).await;
    let (first, second) = (world.visit(0, "main").await, world.visit(0, "main").await);
    for _ in 0..10 {
        assert_eq!(world.submit(0, &first, &[("password", "wrong")]).await.outcome(), "403");
    }
    assert_eq!(world.submit(15 * MINUTE - 1, &first, &[]).await.outcome(), "429");
    assert_eq!(world.submit(15 * MINUTE, &first, &[]).await.outcome(), "Success");
    assert_eq!(world.submit(30 * MINUTE, &second, &[]).await.outcome(), "400");
}

#[tokio::test]
async fn a_line_that_shuts_a_user_out_does_so_among_the_claims_too() {
    for (line, expected) in [
        ("disabled = true", "403"),
        ("Disabled = 'True'", "403"),
        ("disable = 1", "403"),
        ("accountEnabled = false", "403"),
        ("enabled = false", "403"),
        ("password_hash = 'a new one'", "403"),
        ("disabled = false", "Success"),
        ("accountEnabled = true", "Success"),
    ] {
        let mut world = World::new([accounts("", line)]).await;
        assert_eq!(world.log_in(0, APP).await.outcome(), expected, "{line}");
    }
}

#[tokio::test]
async fn enabling_a_user_again_revives_no_session() {
    let own = r#"<SingleSignOn Scope="Policy"/>"#;
    let mut world = World::new([behaving("own", own)]).await;
    let form = world.visit(0, "own").await;
    world.submit(0, &form, &[]).await;
    world.deploy([accounts("disabled = true", "")]).await;
    world.deploy([accounts("", "")]).await;
    assert_eq!(world.visit(HOUR, "own").await.outcome(), "asks");

    assert_eq!(world.log_in(HOUR, APP).await.outcome(), "Success");
    world.deploy([]).await;
    assert_eq!(world.visit(HOUR, "main").await.outcome(), "Success", "a new session works");
    assert_eq!(world.visit(HOUR, "own").await.outcome(), "asks", "and takes nothing over");
}
