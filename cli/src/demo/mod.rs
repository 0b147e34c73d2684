//! `demo`: an issuer and a test application on one port, with nothing kept afterwards.

mod application;
mod messages;
mod variants;

use std::fs;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use http::{Request, Response};
use saml_issuer_core::{Configuration, Issuer, add_account};

use crate::key::{TemporaryKeys, random_secret};
use crate::output::say;
use crate::server::{Server, Site};
use application::TestApplication;

const USER: &str = "demo@example.com";

const ISSUER_KEY: &str = "SamlSigning";
const APPLICATION_KEY: &str = "TestApplication";

struct Demo {
    issuer: Issuer,
    application: TestApplication,
}

pub(crate) async fn run(listen: &str) -> Result<()> {
    let server = Server::bind(listen).await?;
    let (url, keys) = (server.url(), Arc::new(TemporaryKeys::default()));
    let password = random_secret().replace(['-', '_'], "")[..16].to_owned();
    let application =
        TestApplication::new(&url, &keys.get(ISSUER_KEY)?, &keys.get(APPLICATION_KEY)?)?;

    let folder = tempfile::tempdir()?;
    write_configuration(folder.path(), &url, &password, application.certificate())?;
    let configuration = Configuration::load(folder.path());
    folder.close()?;
    let issuer = Issuer::builder(configuration, keys).base_url(&url).start().await?;

    say!("The demo is running. Stop it with Ctrl-C.\n");
    say!("  Open       {url}/\n  User name  {USER}\n  Password   {password}\n");
    server.run(Arc::new(Demo { issuer, application })).await;
    Ok(())
}

impl Site for Demo {
    async fn handle(&self, request: Request<Vec<u8>>) -> Response<String> {
        match self.application.handle(&request) {
            Some(response) => response,
            None => self.issuer.handle(request).await,
        }
    }
}

fn write_configuration(folder: &Path, url: &str, password: &str, certificate: &str) -> Result<()> {
    let claims = [
        ("displayName", "Demo User"),
        ("givenName", "Demo"),
        ("surname", "User"),
        ("email", USER),
        ("groups", "staff"),
        ("groups", "testers"),
    ];
    let claims = claims.map(|(id, value)| (id.to_owned(), value.to_owned()));
    fs::write(folder.join("accounts.toml"), add_account(None, USER, password, &claims)?)?;
    fs::write(folder.join("issuer.toml"), "page.title = 'saml-issuer demo'")?;
    fs::create_dir(folder.join("policies"))?;
    fs::write(folder.join("policies/signin.xml"), crate::init::POLICY)?;
    fs::create_dir(folder.join("apps"))?;
    for variant in &variants::ALL {
        fs::write(folder.join(format!("apps/{}.json", variant.id)), variant.manifest(url))?;
        fs::write(
            folder.join(format!("apps/{}.xml", variant.id)),
            variant.metadata(url, certificate),
        )?;
    }
    Ok(())
}
