//! How far a session reaches.

use super::world::*;

const OTHER: &str = "https://other.example";

/// The policies `main` and `second`, and a `main` of another tenant, all with these attributes on
/// their `SingleSignOn`.
async fn world(attributes: &str) -> World {
    let behaviors = format!("<SingleSignOn {attributes}/>");
    let foreign =
        behaving("main", &behaviors).1.replace(r#"TenantId="t""#, r#"TenantId="foreign""#);
    let files = [
        behaving("main", &behaviors),
        behaving("second", &behaviors),
        file("policies/foreign.xml", foreign),
        file("apps/other.json", manifest(OTHER, "")),
    ];
    World::new(files).await
}

async fn visit_foreign(world: &mut World) -> Page {
    let path = "/foreign/main/samlp/sso/login";
    let request = world.message(0, "AuthnRequest", path, APP, "");
    world
        .post(
            0,
            path,
            &[("SAMLRequest", &saml_issuer_xml::token::encode_base64(request.as_bytes()))],
        )
        .await
}

#[tokio::test]
async fn a_sign_in_reaches_as_far_as_its_scope_and_never_another_tenant() {
    for (scope, expected) in [
        ("Tenant", ["Success", "Success", "Success", "asks"]),
        ("Application", ["Success", "asks", "Success", "asks"]),
        ("Policy", ["Success", "Success", "asks", "asks"]),
        ("Suppressed", ["asks"; 4]),
    ] {
        let mut world = world(&format!(r#"Scope="{scope}""#)).await;
        assert_eq!(world.log_in(0, APP).await.outcome(), "Success");
        let pages = [
            world.visit(0, "main").await,
            world.ask(0, "main", OTHER, "").await,
            world.visit(0, "second").await,
            visit_foreign(&mut world).await,
        ];
        assert_eq!(pages.map(|page| page.outcome()), expected, "{scope}");
    }
}

#[tokio::test]
async fn narrow_sign_ins_add_up() {
    let mut world = world(r#"Scope="Application""#).await;
    world.log_in(0, APP).await;
    world.log_in(0, OTHER).await;
    for app in [APP, OTHER] {
        assert_eq!(world.ask(0, "main", app, "").await.outcome(), "Success");
    }
}

#[tokio::test]
async fn a_session_id_is_worthless_under_another_tenants_cookie() {
    let mut world = world("").await;
    world.log_in(0, APP).await;
    let ours = std::mem::take(&mut world.cookies)
        .into_iter()
        .find(|(name, _)| name.contains("session"))
        .unwrap()
        .1;
    let form = visit_foreign(&mut world).await;
    assert_eq!(world.submit(0, &form, &[]).await.outcome(), "Success");
    *world.cookies.iter_mut().find(|(name, _)| name.contains("session")).unwrap().1 = ours;
    assert_eq!(visit_foreign(&mut world).await.outcome(), "asks");
}

#[tokio::test]
async fn the_cookie_outlives_the_browser_only_if_that_is_offered_and_chosen() {
    for (days, choice, expected) in [
        (30, &[("keep", "true")][..], Some(30 * DAY)),
        (30, &[], None),
        (0, &[("keep", "true")], None),
    ] {
        let mut world = world(&format!(r#"KeepAliveInDays="{days}""#)).await;
        let form = world.visit(0, "main").await;
        assert_eq!(form.0.body().contains(r#"name="keep""#), days > 0);
        let page = world.submit(0, &form, choice).await;
        let set = page
            .0
            .headers()
            .get_all("set-cookie")
            .iter()
            .map(|header| cookie::Cookie::parse(header.to_str().unwrap()).unwrap());
        assert_eq!(
            set.filter_map(|cookie| cookie.max_age()).map(|age| age.whole_seconds()).max(),
            expected
        );
    }
}

#[tokio::test]
async fn a_second_user_inherits_none_of_the_first_ones_sign_ins() {
    let mut world = world(r#"Scope="Application""#).await;
    let (name, first) = accounts("", "");
    world.deploy([file(&name, first.clone() + &first.replace("tester", "second"))]).await;
    world.log_in(0, APP).await;
    let form = world.ask(0, "main", OTHER, "").await;
    assert_eq!(
        world.submit(0, &form, &[("username", "second")]).await.texts("NameID"),
        ["id-of-second"]
    );
    assert_eq!(world.visit(0, "main").await.outcome(), "asks");
}
