//! The test application. It shows what it receives, and keeps no session of its own.

use std::collections::HashMap;

use anyhow::{Context, Result};
use askama::Template;
use aws_lc_rs::signature::RsaKeyPair;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header::LOCATION;
use http::{Request, Response, StatusCode};
use saml_issuer_core::{Inspection, Inspector, KeyFile};
use url::form_urlencoded;

use super::messages::Message;
use super::variants::{self, Variant};

use crate::server::{page, plain};

const POLICY_PATH: &str = "/example/signin";

pub(super) struct TestApplication {
    url: String,
    key: RsaKeyPair,
    certificate: String,
    inspector: Inspector,
}

#[derive(Template)]
#[template(path = "home.html")]
struct Home<'a> {
    variants: &'a [Variant],
}

#[derive(Template)]
#[template(path = "post.html")]
struct Post<'a> {
    destination: &'a str,
    request: String,
    relay_state: &'a str,
}

#[derive(Template)]
#[template(path = "received.html")]
struct Received<'a> {
    variant: &'a Variant,
    heading: &'a str,
    message: &'a Inspection,
}

type Query = HashMap<String, String>;

impl TestApplication {
    /// The keys are the texts of key files.
    pub(super) fn new(url: &str, issuer_key: &str, own_key: &str) -> Result<Self> {
        let block = |text: &str, tag: &str| {
            pem::parse_many(text)?
                .into_iter()
                .find(|block| block.tag() == tag)
                .context("a key is incomplete")
        };
        let mut inspector = Inspector::default();
        inspector.add_key_file(KeyFile::parse(&pem::encode(&block(issuer_key, "CERTIFICATE")?))?);
        inspector.add_key_file(KeyFile::parse(own_key)?);
        Ok(Self {
            url: url.to_owned(),
            key: RsaKeyPair::from_pkcs8(block(own_key, "PRIVATE KEY")?.contents())?,
            certificate: STANDARD.encode(block(own_key, "CERTIFICATE")?.contents()),
            inspector,
        })
    }

    pub(super) fn certificate(&self) -> &str {
        &self.certificate
    }

    /// `None` for a request that is not the application's.
    pub(super) fn handle(&self, request: &Request<Vec<u8>>) -> Option<Response<String>> {
        let query: Query =
            form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes())
                .into_owned()
                .collect();
        let answer = match request.uri().path().split('/').collect::<Vec<_>>()[1..] {
            [""] => Ok(page(&Home { variants: &variants::ALL })),
            ["app", "start"] => self.start(Variant::find(query.get("app")?)?, &query),
            ["app", id, "acs"] => self.show(Variant::find(id)?, request.body()),
            ["app", id, "logout"] => self.logout(Variant::find(id)?, request, &query),
            _ => return None,
        };
        Some(answer.unwrap_or_else(|error| plain(StatusCode::BAD_REQUEST, &error.to_string())))
    }

    fn start(&self, variant: &Variant, query: &Query) -> Result<Response<String>> {
        let (issuer, destination) =
            (variant.entity_id(&self.url), self.endpoint("samlp/sso/login"));
        let message = Message { issuer: &issuer, destination: &destination };
        let xml = message.authn_request(query.contains_key("force"), query.contains_key("passive"));
        let relay_state = query.get("relay").map_or("", String::as_str);
        match query.get("flow").map(String::as_str) {
            Some(flow @ ("idp" | "profile")) => {
                let policy = if flow == "idp" { POLICY_PATH } else { "/example/profile" };
                let pairs = [("EntityId", issuer.as_str()), ("RelayState", relay_state)];
                redirect(
                    url::Url::parse_with_params(
                        &format!("{}{policy}/generic/login", self.url),
                        pairs,
                    )?
                    .as_str(),
                )
            }
            Some("post") => Ok(page(&Post {
                destination: &destination,
                request: STANDARD.encode(xml),
                relay_state,
            })),
            flow => redirect(&message.redirect(
                "SAMLRequest",
                &xml,
                relay_state,
                (flow == Some("signed")).then_some(&self.key),
            )?),
        }
    }

    fn logout(
        &self,
        variant: &Variant,
        request: &Request<Vec<u8>>,
        query: &Query,
    ) -> Result<Response<String>> {
        let (issuer, destination) =
            (variant.entity_id(&self.url), self.endpoint("samlp/sso/logout"));
        let message = Message { issuer: &issuer, destination: &destination };
        let uri = request.uri().to_string();
        let (name, xml) = match query.get("name") {
            Some(name_id) => ("SAMLRequest", message.logout_request(name_id)?),
            None if query.contains_key("SAMLRequest") => (
                "SAMLResponse",
                message
                    .logout_response(self.read(uri.as_bytes())?.fact("ID").unwrap_or_default())?,
            ),
            None => return self.show(variant, uri.as_bytes()),
        };
        redirect(&message.redirect(name, &xml, "", Some(&self.key))?)
    }

    fn show(&self, variant: &Variant, input: &[u8]) -> Result<Response<String>> {
        let message = self.read(input)?;
        let heading = match (message.kind.as_str(), message.fact("Status")) {
            _ if !message.verified || !message.problems.is_empty() => {
                "This message cannot be trusted"
            }
            ("Response", Some("Success")) => "Signed in",
            ("LogoutResponse", Some("Success")) => "Signed out",
            ("LogoutResponse", Some("Success / PartialLogout")) => "Partly signed out",
            _ => "The issuer refused",
        };
        Ok(page(&Received { variant, heading, message: &message }))
    }

    fn read(&self, input: &[u8]) -> Result<Inspection> {
        self.inspector.inspect(input)?.pop().context("there is no SAML message")
    }

    fn endpoint(&self, path: &str) -> String {
        format!("{}{POLICY_PATH}/{path}", self.url)
    }
}

/// Lays the issuer's XML out one element to a line, for reading only.
fn indent(xml: &str) -> String {
    let mut text = String::new();
    let (mut depth, mut closed_last) = (0_usize, true);
    for piece in xml.split('<').skip(1) {
        let closes = piece.starts_with('/');
        depth = depth.saturating_sub(usize::from(closes));
        if !closes || closed_last {
            text.extend(["\n", &"  ".repeat(depth.min(64))]);
        }
        text.extend(["<", piece]);
        (depth, closed_last) = (depth + usize::from(!closes), closes);
    }
    text.trim_start().to_owned()
}

fn redirect(url: &str) -> Result<Response<String>> {
    Ok(Response::builder()
        .status(StatusCode::SEE_OTHER)
        .header(LOCATION, url)
        .body(String::new())?)
}
