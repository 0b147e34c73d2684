//! An instance that serves one function's routes, and the one that only publishes metadata.

use std::sync::Arc;

use http::Request;

use super::world::*;
use crate::{Configuration, Function, Issuer, KeyFolder, Publisher, StartError};

const METADATA: &str = "/t/main/samlp/metadata";

fn get(path: &str) -> Request<Vec<u8>> {
    Request::get(path).body(Vec::new()).unwrap()
}

async fn publisher(world: &World) -> Result<Publisher, StartError> {
    let folder = world.folder.path();
    Publisher::start(folder, Arc::new(KeyFolder::new(folder)), Some(BASE)).await
}

async fn only(function: Function, world: &World) -> Issuer {
    let folder = world.folder.path();
    let builder = Issuer::builder(Configuration::load(folder), Arc::new(KeyFolder::new(folder)));
    builder.base_url(BASE).function(function).start().await.unwrap()
}

#[tokio::test]
async fn the_publisher_answers_as_an_issuer_for_metadata_does() {
    let partner = r#"<Item Key="PartnerEntity">http://plain.example</Item>"#;
    let world = World::new([Policy { id: "broken", items: partner, ..MAIN }.file()]).await;
    let (light, whole) = (publisher(&world).await.unwrap(), only(Function::Metadata, &world).await);
    for (path, status) in [
        (METADATA, 200),
        ("/t/broken/samlp/metadata", 503),
        ("/t/none/samlp/metadata", 404),
        ("/t/main/samlp/sso/login", 404),
        ("/T/main/samlp/sso/login", 307),
        ("/signin", 405),
    ] {
        let [light, whole] =
            [light.handle(get(path)).await, whole.handle(get(path)).await].map(|response| {
                let (mut parts, body) = response.into_parts();
                let id = parts.headers.remove("x-correlation-id").unwrap();
                (parts.status, parts.headers, body.replace(id.to_str().unwrap(), ""))
            });
        assert_eq!(light.0, status, "{path}");
        assert_eq!(light, whole, "{path}");
    }
}

#[tokio::test]
async fn the_publisher_needs_its_settings_and_keys_but_no_accounts() {
    for (broken, starts) in [
        (file("accounts.toml", "["), true),
        (file("issuer.toml", "["), false),
        (file("Key.pem", ""), false),
        (file("policies/main.xml", "<"), false),
    ] {
        let world = World::new([]).await;
        write(&world.folder, [broken.clone()]);
        assert_eq!(publisher(&world).await.is_ok(), starts, "{broken:?}");
    }
}

#[tokio::test]
async fn a_function_answers_its_own_route_and_no_other() {
    let world = World::new([]).await;
    let routes = [
        (Function::SsoLogin, "/t/main/samlp/sso/login"),
        (Function::IdpInitiatedLogin, "/t/main/generic/login"),
        (Function::Logout, "/t/main/samlp/sso/logout"),
        (Function::Metadata, METADATA),
    ];
    for (function, own) in routes {
        let issuer = only(function, &world).await;
        for (_, path) in routes {
            assert_eq!(
                issuer.handle(get(path)).await.status() == 404,
                path != own,
                "{function:?} {path}"
            );
        }
    }
}

#[tokio::test]
async fn metadata_is_sent_again_only_when_its_key_has_changed() {
    let mut world = World::new([]).await;
    let tag = world.get(0, METADATA).await.0.headers()["etag"].clone();
    let again = || Request::get(METADATA).header("if-none-match", &tag).body(Vec::new()).unwrap();
    world.deploy([]).await;
    assert_eq!(world.issuer.handle(again()).await.status(), 304);
    world.deploy([file("Key.pem", Key::generate().pem())]).await;
    assert_eq!(world.issuer.handle(again()).await.status(), 200);
}

#[tokio::test]
async fn a_key_that_goes_bad_while_running_is_still_used_as_it_was() {
    let mut world = World::new([]).await;
    let before = world.get(0, METADATA).await;
    write(&world.folder, [file("Key.pem", "damaged")]);
    assert_eq!(world.get(HOUR, METADATA).await.0.body(), before.0.body());
}
