//! What a session stands in for, and for whom.

use saml_issuer_store::directory::User;

use super::policy::{PAGE, Policy, list, profile, validations};
use super::world::{PASSWORD, World};

const PASSWORD_PAGE: &str = "page: name password";

async fn world(behaviors: &str) -> World {
    let of = |steps| Policy { behaviors: behaviors.into(), ..Policy::of(steps, &[]) };
    let mut again = of(&["Again", "Phone"]);
    again.profiles = profile(
        "Again",
        PAGE,
        &[&list("OutputClaim", &["name", "password", "objectId"]), &validations(&["Password"])],
    );
    World::with(
        &[
            ("plain", &of(&["SignIn", "Read"])),
            ("mfa", &of(&["SignIn", "Phone"])),
            ("again", &again),
        ],
        "",
    )
    .await
}

async fn change(world: &World, edit: fn(&mut User)) {
    let users = world.users();
    let user = users.get("one").await.unwrap().unwrap();
    users
        .change(user, |user| {
            edit(user);
            true
        })
        .await
        .unwrap();
}

fn context(world: &World) -> String {
    world
        .message()
        .unwrap()
        .fact("AuthnContext")
        .unwrap()
        .rsplit(['/', ':'])
        .next()
        .unwrap()
        .to_owned()
}

#[tokio::test]
async fn a_second_login_asks_nothing_and_still_reads_the_directory() {
    let mut world = world("").await;
    assert_eq!(world.login("plain").await.sign_in("one").await.outcome(), "signed in as one");
    change(&world, |user| user.set_attribute("a", "fresh".into())).await;
    assert_eq!(world.login("plain").await.outcome(), "signed in as one a=fresh");
}

#[tokio::test]
async fn a_password_session_does_not_pass_a_second_factor() {
    let mut world = world("").await;
    assert_eq!(
        context(world.login("plain").await.sign_in("one").await),
        "PasswordProtectedTransport"
    );
    assert!(world.ask("mfa", r#"IsPassive="true""#, &[]).await.outcome().starts_with("denied"));
    assert_eq!(context(world.login("mfa").await.pass_phone().await), "mfa");
    assert_eq!(context(world.login("mfa").await), "mfa");
}

#[tokio::test]
async fn one_users_factor_never_counts_for_another() {
    let mut world = world("").await;
    world.login("mfa").await.sign_in("one").await.pass_phone().await;
    assert_eq!(world.login("again").await.sign_in("one").await.outcome(), "signed in as one");
    assert_eq!(world.login("again").await.sign_in("two").await.name_id(), None);
    assert_eq!(world.pass_phone().await.outcome(), "signed in as two");
    assert_ne!(world.login("plain").await.name_id().as_deref(), Some("one"));
}

#[tokio::test]
async fn disabling_or_a_new_password_ends_a_session_and_a_journey_under_way() {
    let edits: [fn(&mut User); 3] = [
        |user| user.set_enabled(false),
        |user| user.set_password_hash(user.password_hash.clone().unwrap()),
        User::end_sessions,
    ];
    for edit in edits {
        let mut world = world("").await;
        world.login("plain").await.sign_in("one").await;
        let session = std::mem::take(&mut world.cookies);
        let code =
            world.login("mfa").await.sign_in("one").await.click("sendCode", &[]).await.code();
        change(&world, edit).await;
        assert_eq!(world.click("verifyCode", &[("verificationCode", &code)]).await.name_id(), None);
        world.cookies = session;
        assert_eq!(world.login("plain").await.outcome(), PASSWORD_PAGE);
    }
}

#[tokio::test]
async fn scope_lifetime_and_force_keep_their_meaning() {
    let short = "<SessionExpiryType>Absolute</SessionExpiryType><SessionExpiryInSeconds>900</SessionExpiryInSeconds>";
    for (behaviors, seconds, policy, attributes, asks) in [
        (short, 890, "plain", "", false),
        (short, 901, "plain", "", true),
        ("", 0, "plain", r#"ForceAuthn="true""#, true),
        (r#"<SingleSignOn Scope="Suppressed"/>"#, 0, "plain", "", true),
        (r#"<SingleSignOn Scope="Policy"/>"#, 0, "plain", "", false),
        (r#"<SingleSignOn Scope="Policy"/>"#, 0, "mfa", "", true),
        ("", 0, "mfa", "", false),
    ] {
        let mut world = world(behaviors).await;
        world.login("plain").await.sign_in("one").await.wait(seconds);
        assert_eq!(
            world.ask(policy, attributes, &[]).await.outcome() == PASSWORD_PAGE,
            asks,
            "{behaviors} {seconds} {policy}"
        );
    }
}

#[tokio::test]
async fn keep_me_signed_in_outlives_the_browser_where_it_is_offered_even_after_a_double_click() {
    let plain = Policy::of(&["SignIn"], &[]);
    let behaviors = r#"<SingleSignOn Scope="Tenant" KeepAliveInDays="7"/>"#.into();
    let offering = Policy { behaviors, ..plain.clone() };
    for (ticked, clicks) in [("true", 1), ("true", 2), ("", 1), ("", 2)] {
        let mut world = World::with(&[("offering", &offering), ("plain", &plain)], "").await;
        assert_eq!(world.login("plain").await.outcome(), PASSWORD_PAGE);
        world.login("offering").await;
        let (page, cookies) = (std::mem::take(&mut world.screen), world.cookies.clone());
        for _ in 0..clicks {
            // A browser drops the answer to the first click, and its cookies with it.
            (world.screen, world.cookies) = (page.clone(), cookies.clone());
            let typed = [("name", "one"), ("password", &*PASSWORD), ("rememberMe", ticked)];
            world.click("continue", &typed).await;
        }
        let case = format!("ticked: {ticked:?}, clicks: {clicks}");
        assert_eq!(world.login("plain").await.outcome(), "signed in as one", "{case}");

        world.reopen_browser();
        assert_eq!(world.login("plain").await.outcome(), PASSWORD_PAGE, "{case}");
        world.wait(6 * 86_400);
        assert_eq!(world.login("offering").await.name_id().is_some(), ticked == "true", "{case}");
    }
}
