//! Serves a policy's metadata, which is written and signed once for each set of keys.

use std::sync::{Arc, PoisonError};

use http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use http::{Method, Request, Response, StatusCode};
use jiff::Timestamp;
use saml_issuer_policy::Policy;
use saml_issuer_policy::issuer_profile::KeyReference;
use saml_issuer_xml::key::KeyFile;
use saml_issuer_xml::signature::Signer;
use saml_issuer_xml::token;

use super::exchange::Answer;
use crate::error::Error;
use crate::instance::{RenderedMetadata, Site};
use crate::message::{PublishedKeys, idp_metadata};

pub(super) async fn publish(
    site: &Site,
    request: &Request<Vec<u8>>,
    policy: &Policy,
    now: Timestamp,
) -> Answer {
    let roles = &policy.keys;
    let message = site.keys.key(&roles.message.name, now).await?;
    let assertion = site.keys.key(&roles.assertion.name, now).await?;
    let decryption = optional_key(site, roles.decryption.as_ref(), now).await?;
    let metadata = optional_key(site, roles.metadata.as_ref(), now).await?;

    let signing = message.published(now).into_iter().chain(assertion.published(now));
    let keys = PublishedKeys {
        signing: signing.map(|version| &version.certificate).collect(),
        encryption: decryption.as_ref().map(|file| &file.current(now).certificate),
        signer: match &metadata {
            Some(file) => Some(Signer::new(file, policy.settings.hash, now)?),
            None => None,
        },
    };

    let cached = site.metadata.get(&policy.key).ok_or(Error::UnknownPolicy)?;
    let mut rendered = cached.lock().unwrap_or_else(PoisonError::into_inner);
    let keys_version = keys.version();
    if rendered.keys_version != keys_version {
        let xml = idp_metadata(policy, &site.base, &keys)?;
        let etag = format!("\"{}\"", token::digest(&xml));
        *rendered = RenderedMetadata { keys_version, etag, xml };
    }
    respond(request, &rendered)
}

async fn optional_key(
    site: &Site,
    reference: Option<&KeyReference>,
    now: Timestamp,
) -> Result<Option<Arc<KeyFile>>, Error> {
    let Some(reference) = reference else { return Ok(None) };
    Ok(Some(site.keys.key(&reference.name, now).await?))
}

fn respond(request: &Request<Vec<u8>>, rendered: &RenderedMetadata) -> Answer {
    let known = request.headers().get(IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
    let unchanged = known.is_some_and(|tags| tags.contains(&rendered.etag));
    let response = Response::builder()
        .status(if unchanged { StatusCode::NOT_MODIFIED } else { StatusCode::OK })
        .header(CONTENT_TYPE, "application/samlmetadata+xml; charset=utf-8")
        .header(CACHE_CONTROL, "public, max-age=300")
        .header(ACCESS_CONTROL_ALLOW_ORIGIN, "*")
        .header(ETAG, &rendered.etag);
    let has_body = !unchanged && request.method() != Method::HEAD;
    let body = if has_body { rendered.xml.clone() } else { String::new() };
    response.body(body).map_err(|error| Error::Misconfigured(error.to_string()))
}
