//! Finds the handler of a request, and turns its answer or its error into a response.

use std::time::Duration;

use http::header::{self, HeaderValue};
use http::{Method, Request, Response, StatusCode};
use jiff::Timestamp;
use saml_issuer_store::Unavailable;

use super::exchange::{Answer, Exchange};
use super::{login, logout, metadata, propagation, sign_in};
use crate::error::Error;
use crate::issuer::Issuer;
use crate::limit::{self, Limit};
use crate::page;
use crate::route::{Endpoint, Route};

/// Below the function's own time-out, so that the visitor gets our page and not the gateway's.
const DEADLINE: Duration = Duration::from_secs(9);

pub(crate) async fn handle(
    issuer: &Issuer,
    request: &Request<Vec<u8>>,
    now: Timestamp,
) -> Response<String> {
    let mut exchange = Exchange::new(issuer, request, now);
    let answer = tokio::time::timeout(DEADLINE, dispatch(&mut exchange)).await;
    let answer =
        answer.unwrap_or_else(|_| Err(Unavailable::new("the request ran out of time").into()));
    let mut response = answer.unwrap_or_else(|error| refuse(&mut exchange, &error));
    protect(&mut response, issuer.base.is_https());
    exchange.finish(response)
}

async fn dispatch(exchange: &mut Exchange<'_>) -> Answer {
    let (issuer, request) = (exchange.issuer, exchange.request);
    let route = issuer.base.route(request.uri().path()).ok_or(Error::NotFound)?;
    if !route.methods().split(", ").any(|method| method == request.method()) {
        return Err(Error::MethodNotAllowed(route.methods()));
    }
    if request.body().len() > limit::BODY_BYTES {
        return Err(Limit::Body.into());
    }
    if issuer.function.is_some_and(|own| own != route.function()) {
        return respell(exchange, &route);
    }
    let (key, endpoint) = match route {
        Route::SignIn => return sign_in::submit(exchange).await,
        Route::Callback => return sign_in::callback(exchange).await,
        Route::SignedOut => return propagation::upstream_returned(exchange).await,
        Route::Policy { key, endpoint } => (key, endpoint),
    };
    let policy = issuer.policies.find(&key)?;
    exchange.note_policy(policy);
    match endpoint {
        Endpoint::Metadata => metadata::publish(exchange, policy).await,
        Endpoint::Login => login::sp_initiated(exchange, policy).await,
        Endpoint::IdpInitiated => login::idp_initiated(exchange, policy).await,
        Endpoint::Logout => logout::receive(exchange, policy).await,
    }
}

/// API Gateway matches routes in one letter case, and gives any other spelling to `sso-login`.
/// This sends the request, with its method, body and query, to the spelling that has a route.
fn respell(exchange: &Exchange<'_>, route: &Route) -> Answer {
    let (issuer, uri) = (exchange.issuer, exchange.request.uri());
    let Route::Policy { key, endpoint } = route else { return Err(Error::NotFound) };
    let policy = issuer.policies.find(key)?;
    if uri.path() == format!("/{}/{}{}", policy.tenant, policy.id, endpoint.path()) {
        return Err(Error::NotFound);
    }
    page::redirect(StatusCode::TEMPORARY_REDIRECT, &exchange.same_request_at(policy, *endpoint))
}

fn refuse(exchange: &mut Exchange<'_>, error: &Error) -> Response<String> {
    if !matches!(error, Error::NotFound) {
        exchange.note_error(error);
    }
    let mut response = exchange.issuer.pages.error(error, &exchange.audit.correlation_id);
    match error {
        Error::MethodNotAllowed(methods) => {
            response.headers_mut().insert(header::ALLOW, HeaderValue::from_static(methods))
        }
        Error::Unavailable(_) => {
            response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("5"))
        }
        _ => None,
    };
    if exchange.request.method() == Method::HEAD {
        response.body_mut().clear();
    }
    response
}

fn protect(response: &mut Response<String>, https: bool) {
    let headers = response.headers_mut();
    // Bindings 3.4.5.1 and 3.5.5.1. Only the metadata says otherwise.
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-cache, no-store"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    // Our addresses hold requests and codes. `no-referrer` would also blank the Origin of a POST.
    headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("strict-origin"));
    if https {
        headers.insert(
            header::STRICT_TRANSPORT_SECURITY,
            HeaderValue::from_static("max-age=31536000"),
        );
    }
}
