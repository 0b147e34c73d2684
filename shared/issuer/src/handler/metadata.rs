//! Serves a policy's metadata, which is written and signed once for each set of keys.

use std::sync::{Mutex, PoisonError};

use http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use http::{Method, Response, StatusCode};
use saml_issuer_policy::Policy;
use saml_issuer_xml::signature::Signer;
use saml_issuer_xml::token;

use super::exchange::{Answer, Exchange};
use crate::error::Error;
use crate::message::{PublishedKeys, idp_metadata};

#[derive(Default)]
pub(crate) struct RenderedMetadata(Mutex<Rendered>);

#[derive(Default)]
struct Rendered {
    keys_version: String,
    etag: String,
    xml: String,
}

pub(super) async fn publish(exchange: &Exchange<'_>, policy: &Policy) -> Answer {
    let (issuer, now, roles) = (exchange.issuer, exchange.now, &policy.keys);
    let mut files = [None, None, None, None];
    let references = [
        Some(&roles.message),
        Some(&roles.assertion),
        roles.decryption.as_ref(),
        roles.metadata.as_ref(),
    ];
    for (file, reference) in files.iter_mut().zip(references) {
        if let Some(reference) = reference {
            *file = Some(issuer.keys.key(&reference.name, now).await?);
        }
    }
    let [message, assertion, decryption, metadata] = &files;
    let keys = PublishedKeys {
        signing: message
            .iter()
            .chain(assertion)
            .flat_map(|file| file.published(now))
            .map(|version| &version.certificate)
            .collect(),
        encryption: decryption.as_ref().map(|file| &file.current(now).certificate),
        signer: metadata
            .as_ref()
            .map(|file| Signer::new(file, policy.settings.hash, now))
            .transpose()?,
    };

    let cached = issuer.metadata.get(&policy.key).ok_or(Error::UnknownPolicy)?;
    let mut rendered = cached.0.lock().unwrap_or_else(PoisonError::into_inner);
    let keys_version = keys.version();
    if rendered.keys_version != keys_version {
        let xml = idp_metadata(policy, &issuer.base, &keys)?;
        *rendered = Rendered { keys_version, etag: format!("\"{}\"", token::digest(&xml)), xml };
    }

    let known = exchange.request.headers().get(IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
    let unchanged = known.is_some_and(|tags| tags.contains(&rendered.etag));
    let response = Response::builder()
        .status(if unchanged { StatusCode::NOT_MODIFIED } else { StatusCode::OK })
        .header(CONTENT_TYPE, "application/samlmetadata+xml; charset=utf-8")
        .header(CACHE_CONTROL, "public, max-age=300")
        .header(ACCESS_CONTROL_ALLOW_ORIGIN, "*")
        .header(ETAG, &rendered.etag);
    let body = if unchanged || exchange.request.method() == Method::HEAD {
        String::new()
    } else {
        rendered.xml.clone()
    };
    response.body(body).map_err(|error| Error::misconfigured(error.to_string()))
}
