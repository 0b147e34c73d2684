//! The routes of each function. They are kept apart so that a function links only its own handlers.

use http::StatusCode;
use saml_issuer_policy::Policy;

use super::exchange::{Answer, Exchange};
use super::{login, logout, metadata, propagation, sign_in};
use crate::error::Error;
use crate::page;
use crate::route::{Endpoint, Function, Route};
use crate::wire::limit::{self, Limit};

pub(crate) async fn any(exchange: &mut Exchange<'_>) -> Answer {
    let function = match exchange.site.function {
        Some(own) => own,
        None => route(exchange)?.function(),
    };
    match function {
        Function::SsoLogin => sso_login(exchange).await,
        Function::IdpInitiatedLogin => idp_initiated_login(exchange).await,
        Function::Metadata => metadata(exchange).await,
        Function::Logout => logout(exchange).await,
    }
}

pub(crate) async fn sso_login(exchange: &mut Exchange<'_>) -> Answer {
    match route(exchange)? {
        Route::Policy { key, endpoint: Endpoint::Login } => {
            let policy = policy(exchange, &key)?;
            login::sp_initiated(exchange, policy).await
        }
        Route::SignIn => sign_in::submit(exchange).await,
        Route::Callback => sign_in::callback(exchange).await,
        other => respell(exchange, &other),
    }
}

pub(crate) async fn idp_initiated_login(exchange: &mut Exchange<'_>) -> Answer {
    match route(exchange)? {
        Route::Policy { key, endpoint: Endpoint::IdpInitiated } => {
            let policy = policy(exchange, &key)?;
            login::idp_initiated(exchange, policy).await
        }
        other => respell(exchange, &other),
    }
}

pub(crate) async fn metadata<L>(exchange: &mut Exchange<'_, L>) -> Answer {
    match route(exchange)? {
        Route::Policy { key, endpoint: Endpoint::Metadata } => {
            let policy = policy(exchange, &key)?;
            metadata::publish(exchange.site, exchange.request, policy, exchange.now).await
        }
        other => respell(exchange, &other),
    }
}

pub(crate) async fn logout(exchange: &mut Exchange<'_>) -> Answer {
    match route(exchange)? {
        Route::Policy { key, endpoint: Endpoint::Logout } => {
            let policy = policy(exchange, &key)?;
            logout::receive(exchange, policy).await
        }
        Route::SignedOut => propagation::upstream_returned(exchange).await,
        other => respell(exchange, &other),
    }
}

fn route<L>(exchange: &Exchange<'_, L>) -> Result<Route, Error> {
    let request = exchange.request;
    let route = exchange.site.base.route(request.uri().path()).ok_or(Error::NotFound)?;
    if !route.methods().split(", ").any(|method| method == request.method()) {
        return Err(Error::MethodNotAllowed(route.methods()));
    }
    if request.body().len() > limit::BODY_BYTES {
        return Err(Limit::Body.into());
    }
    Ok(route)
}

fn policy<'a, L>(exchange: &mut Exchange<'a, L>, key: &str) -> Result<&'a Policy, Error> {
    let policy = exchange.site.policies.find(key)?;
    exchange.note_policy(policy);
    Ok(policy)
}

/// API Gateway matches routes in one letter case, and gives any other spelling to `sso-login`.
/// This sends the request, with its method, body and query, to the spelling that has a route.
fn respell<L>(exchange: &Exchange<'_, L>, route: &Route) -> Answer {
    let Route::Policy { key, endpoint } = route else { return Err(Error::NotFound) };
    let policy = exchange.site.policies.find(key)?;
    let spelling = format!("/{}/{}{}", policy.tenant, policy.id, endpoint.path());
    if exchange.request.uri().path() == spelling {
        return Err(Error::NotFound);
    }
    page::redirect(StatusCode::TEMPORARY_REDIRECT, &exchange.same_request_at(policy, *endpoint))
}
