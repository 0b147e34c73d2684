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
