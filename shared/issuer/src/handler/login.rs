//! SP-initiated and IdP-initiated login, up to the point where the user is known or must be asked.

use saml_issuer_policy::Policy;
use saml_issuer_store::{Found, Records, Unavailable};

use super::exchange::{Answer, Exchange};
use super::issue;
use super::sign_in::{self, Reason};
use crate::binding::{RELAY_STATE, REQUEST, Received};
use crate::error::Error;
use crate::limit::{self, Limit};
use crate::message::{AuthnRequest, CheckedRequest, Recipient, Terms};
use crate::parameters::Parameters;
use crate::route::Endpoint;
use crate::session::{Session, SignedIn};
use crate::sign_in::Standing;
use crate::status::Denial;

/// How often a session is read again after another tab changed it first.
const ROUNDS: usize = 16;

pub(super) async fn sp_initiated<'a>(exchange: &mut Exchange<'a>, policy: &'a Policy) -> Answer {
    let (query, body) = (exchange.query()?, exchange.body()?);
    let form = body.as_deref().map(Parameters::parse).transpose()?;
    let received = Received::decode(REQUEST, &query, form.as_ref())?;
    let request = AuthnRequest::read(&received)?;
    let (base, now) = (&exchange.issuer.base, exchange.now);
    let application = exchange.application(policy, &request.envelope.issuer).await?;
    let check = |application| Recipient::solicited(&request, application, base, now);
    let recipient = exchange.check_against(application, check).await?;
    if let Some(page) = exchange.resend_with_cookies(policy, Endpoint::Login) {
        return page;
    }
    // Showing the plain text of a hint that anyone could have sent would decrypt for anyone.
    let hint = match request.encrypted_hint.filter(|_| recipient.is_signed()) {
        Some(encrypted) => {
            issue::decrypt(exchange, policy, |keys| request.envelope.decrypt_name(encrypted, keys))
                .await?
        }
        None => None,
    };
    let mut terms = Terms { hint: hint.or(request.terms.hint), ..request.terms };
    collect_parameters(&mut terms, policy, &[form.as_ref(), Some(&query)])?;
    log_in(exchange, &recipient, terms).await
}

pub(super) async fn idp_initiated<'a>(exchange: &mut Exchange<'a>, policy: &'a Policy) -> Answer {
    let query = exchange.query()?;
    let application = exchange.application(policy, query.require("EntityId")?.trim()).await?;
    let recipient = Recipient::unsolicited(application, query.text(RELAY_STATE)?)?;
    let mut terms = Terms::default();
    collect_parameters(&mut terms, policy, &[Some(&query)])?;
    log_in(exchange, &recipient, terms).await
}

async fn log_in(exchange: &mut Exchange<'_>, recipient: &Recipient<'_>, terms: Terms) -> Answer {
    let request = match recipient.check(terms) {
        Ok(request) => request,
        Err(denial) => return issue::deny(exchange, recipient, &denial).await,
    };
    let terms = request.terms();
    if let Some(Err(denial)) =
        exchange.issuer.sign_in.methods().map(|methods| request.context_class(methods))
    {
        return issue::deny(exchange, recipient, &denial).await;
    }
    let records = exchange.records().await?;
    let reason = if terms.force {
        Reason::Again
    } else {
        match resume_session(exchange, &records, &request).await? {
            Resumed::Answered(response) => return Ok(response),
            Resumed::MustAsk(reason) => reason,
        }
    };
    if terms.passive {
        return issue::deny(exchange, recipient, &Denial::NoPassive).await;
    }
    if terms.force {
        end_sessions(exchange, &records, request.application().policy).await?;
    }
    sign_in::begin(exchange, &records, &request, reason).await
}

enum Resumed {
    Answered(http::Response<String>),
    MustAsk(Reason),
}

/// Answers from the browser's session, if it has one that will do for this request.
async fn resume_session(
    exchange: &mut Exchange<'_>,
    records: &Records<'_>,
    request: &CheckedRequest<'_>,
) -> Result<Resumed, Error> {
    for _ in 0..ROUNDS {
        let (found, signed_in) = match usable_session(exchange, records, request).await? {
            Ok(usable) => usable,
            Err(reason) => return Ok(Resumed::MustAsk(reason)),
        };
        let mut session = found.value.clone();
        let response = issue::answer(exchange, request, &mut session, &signed_in).await?;
        if session == found.value {
            return Ok(Resumed::Answered(response));
        }
        // The write fails if a logout came first, and then the assertion is never sent.
        if records.put(found.id, &session, Some(found.revision)).await?.is_some() {
            if let Some(lifetime) = session.kept_for(exchange.now) {
                exchange.cookies.set_session(
                    request.application().policy,
                    found.id,
                    Some(lifetime),
                );
            }
            return Ok(Resumed::Answered(response));
        }
        exchange.forget_outcome();
    }
    Err(contended())
}

/// The newest session that will do, or else the reason why the user must be asked.
async fn usable_session<'a>(
    exchange: &Exchange<'a>,
    records: &Records<'_>,
    request: &CheckedRequest<'_>,
) -> Result<Result<(Found<'a, Session>, SignedIn), Reason>, Error> {
    let (application, source) = (request.application(), &exchange.issuer.sign_in);
    let mut reason = Reason::NoSession;
    for found in exchange.sessions(records, application.policy).await? {
        let session = &found.value;
        let Some(signed_in) = session.sign_in_for(application, exchange.now).cloned() else {
            continue;
        };
        let lifetime = application.policy.session.lifetime;
        match source.standing(&session.user, session.vouched_at(), lifetime, records).await? {
            Standing::Void => {}
            _ if request.context_class(&signed_in.proof.methods).is_err() => reason = Reason::Again,
            Standing::Aged => {
                let user = session.user.id.clone();
                reason = Reason::AgedClaims { user, authenticated: signed_in.proof.instant };
            }
            Standing::Good => return Ok(Ok((found, signed_in))),
        }
    }
    Ok(Err(reason))
}

/// Makes this browser's sessions let nobody in, and returns them as they were. Their records stay,
/// so that a logout reaches their applications even if no new cookie ever arrives.
pub(super) async fn end_sessions(
    exchange: &Exchange<'_>,
    records: &Records<'_>,
    policy: &Policy,
) -> Result<Vec<Session>, Error> {
    let mut ended = Vec::new();
    for _ in 0..ROUNDS {
        let mut is_settled = true;
        for Found { id, value, revision } in exchange.sessions(records, policy).await? {
            let mut without = value.clone();
            without.forget_sign_ins();
            match without == value || records.put(id, &without, Some(revision)).await?.is_some() {
                true => ended.push(value),
                false => is_settled = false,
            }
        }
        if is_settled {
            return Ok(ended);
        }
    }
    Err(contended())
}

fn contended() -> Error {
    Unavailable::new("the session kept changing while it was being updated").into()
}

fn collect_parameters(
    terms: &mut Terms,
    policy: &Policy,
    sources: &[Option<&Parameters<'_>>],
) -> Result<(), Error> {
    for name in policy
        .claims
        .iter()
        .flat_map(|claim| &claim.default)
        .flat_map(|default| default.parameters())
    {
        let Some(value) = sources.iter().flatten().find_map(|source| source.custom(name)) else {
            continue;
        };
        if value.len() > limit::FIELD_BYTES {
            return Err(Limit::Field("a SAML-KV parameter").into());
        }
        terms.parameters.insert(name.to_owned(), value);
    }
    Ok(())
}
