//! Asks the user to sign in, and finishes the login once they have.

use http::StatusCode;
use jiff::{SignedDuration, Timestamp};
use saml_issuer_policy::behavior::Scope;
use saml_issuer_store::{Kind, Records, Stored};
use saml_issuer_xml::token;
use serde::{Deserialize, Serialize};

use super::exchange::{Answer, Exchange};
use super::{issue, login};
use crate::error::Error;
use crate::message::{Address, CheckedRequest, Recipient, Terms};
use crate::page::{self, SignInForm};
use crate::parameters::Parameters;
use crate::session::{Logout, Session, SignedIn};
use crate::sign_in::{Challenge, Standing, User};
use crate::status::Denial;

/// Long enough to sign up and wait for a confirmation code.
const LIFETIME: SignedDuration = SignedDuration::from_mins(30);
/// Allowed for the browser to reach the upstream, and for that to have another time than ours.
const ROUND_TRIP: SignedDuration = SignedDuration::from_mins(1);

/// A login that waits for its user. Its id is the form's and the callback's `state`.
#[derive(Serialize, Deserialize)]
pub(super) struct Pending {
    policy: String,
    entity_id: String,
    address: Address,
    terms: Terms,
    challenge: Challenge,
    /// The hash of the mark of the browser that started it.
    browser: String,
}

impl Stored for Pending {
    const KIND: Kind = Kind::Pending;

    fn expires(&self) -> Timestamp {
        self.challenge.started + LIFETIME
    }
}

/// Why the user is sent to sign in, which decides whether a session at the upstream will do.
pub(super) enum Reason {
    NoSession,
    /// The user must authenticate anew: by `ForceAuthn`, or for a stronger method.
    Again,
    /// The session is alive, and only its claims must be read again.
    AgedClaims {
        user: String,
        authenticated: Timestamp,
    },
    /// The upstream did not say when the user had authenticated.
    Undated,
}

pub(super) async fn begin(
    exchange: &mut Exchange<'_>,
    records: &Records<'_>,
    request: &CheckedRequest<'_>,
    reason: Reason,
) -> Answer {
    let (application, terms) = (request.application(), request.terms());
    let rules = &application.policy.session;
    let max_age = match &reason {
        // An upstream's own session would otherwise undo a scope narrower than the tenant.
        Reason::NoSession if rules.scope != Scope::Tenant => SignedDuration::ZERO,
        Reason::NoSession => rules.lifetime,
        Reason::Again | Reason::Undated => SignedDuration::ZERO,
        Reason::AgedClaims { authenticated, .. } => {
            exchange.now.duration_since(*authenticated) + ROUND_TRIP
        }
    };
    let pending = Pending {
        policy: application.policy.key.clone(),
        entity_id: application.entity_id.clone(),
        address: request.recipient().address().clone(),
        terms: terms.clone(),
        challenge: Challenge {
            started: exchange.now,
            max_age,
            hint: terms.hint.clone(),
            nonce: token::random(),
            verifier: token::random(),
            context: terms.context.clone(),
            may_be_undated: matches!(reason, Reason::Undated),
            renews: if let Reason::AgedClaims { user, .. } = reason { Some(user) } else { None },
        },
        browser: exchange.cookies.mark_browser(LIFETIME),
    };
    let id = records.create(&pending).await?;
    match exchange.issuer.sign_in.prompt(&id, &pending.challenge).await? {
        Some(url) => page::redirect(StatusCode::SEE_OTHER, &url),
        None => Ok(form(exchange, &id, request, terms.hint.as_deref().unwrap_or_default(), None)),
    }
}

/// The sign-in form was posted.
pub(super) async fn submit(exchange: &mut Exchange<'_>) -> Answer {
    finish(exchange, &Parameters::parse(exchange.request.body())?, true).await
}

/// The upstream sent the user back.
pub(super) async fn callback(exchange: &mut Exchange<'_>) -> Answer {
    finish(exchange, &exchange.query()?, false).await
}

async fn finish(exchange: &mut Exchange<'_>, answer: &Parameters<'_>, by_form: bool) -> Answer {
    let issuer = exchange.issuer;
    if by_form != issuer.sign_in.uses_form() {
        return Err(Error::NotFound);
    }
    let (id, records) = (answer.require("state")?, exchange.records().await?);
    let pending = records.get::<Pending>(&id).await?.ok_or(Error::SignInExpired)?.value;
    if !exchange.cookies.is_browser(&pending.browser) {
        return Err(Error::OtherBrowser);
    }
    let policy = issuer.policies.find(&pending.policy)?;
    exchange.note_policy(policy);
    let recipient = Recipient::resumed(
        exchange.application(policy, &pending.entity_id).await?,
        pending.address,
    )?;
    let request = match recipient.check(pending.terms) {
        Ok(request) => request,
        Err(denial) => return issue::deny(exchange, &recipient, &denial).await,
    };

    // A mistyped password and an outage may be tried again. Anything else uses the sign-in up.
    let verified = match issuer
        .sign_in
        .verify(&pending.challenge, answer, &records, &issuer.keys)
        .await
    {
        Err(error @ (Error::WrongPassword | Error::LockedOut)) => {
            exchange.note_error(&error);
            return Ok(form(exchange, &id, &request, &answer.require("username")?, Some(&error)));
        }
        Err(error) if error.classify().0.is_server_error() => return Err(error),
        verified => verified,
    };
    records.take::<Pending>(&id).await?.ok_or(Error::SignInExpired)?;
    match verified {
        Ok((user, proof)) => {
            let keep = by_form && answer.has("keep") && policy.session.keep_alive.is_some();
            start_session(
                exchange,
                &records,
                &request,
                user,
                &SignedIn::new(proof, keep, exchange.now),
            )
            .await
        }
        // A provider that ignores max_age would give the same answer for as long as its session lasts.
        Err(Error::StaleAuthentication) if !pending.challenge.max_age.is_zero() => {
            begin(exchange, &records, &request, Reason::Again).await
        }
        Err(Error::UndatedAuthentication) => {
            begin(exchange, &records, &request, Reason::Undated).await
        }
        Err(Error::UnmetContext) => {
            issue::deny(exchange, &recipient, &Denial::NoAuthnContext).await
        }
        Err(
            error @ (Error::UpstreamDeclined(_)
            | Error::UpstreamRefused(_)
            | Error::StaleAuthentication),
        ) => {
            let response = issue::deny(exchange, &recipient, &Denial::AuthnFailed).await?;
            exchange.note_error(&error);
            Ok(response)
        }
        Err(error) => Err(error),
    }
}

/// The session gets a new id, so one that was planted or copied before the sign-in is worthless.
async fn start_session(
    exchange: &mut Exchange<'_>,
    records: &Records<'_>,
    request: &CheckedRequest<'_>,
    user: User,
    signed_in: &SignedIn,
) -> Answer {
    let (application, policy) = (request.application(), request.application().policy);
    let mut session = Session::start(user, signed_in, application);
    let earlier_ids = exchange.cookies.sessions(Some(policy));
    for mut earlier in login::end_sessions(exchange, records, policy).await? {
        let (source, lifetime) = (&exchange.issuer.sign_in, policy.session.lifetime);
        let standing = source.standing(&earlier.user, earlier.vouched_at(), lifetime, records);
        if standing.await? == Standing::Void {
            earlier.forget_sign_ins();
        }
        session.absorb(earlier);
    }
    for unfinished in records.find::<Logout>(&earlier_ids).await? {
        session.participants.adopt(unfinished.value.untold().cloned());
        session.participants.overflowed |= unfinished.value.partial;
    }
    let response = issue::answer(exchange, request, &mut session, signed_in).await?;
    let id = records.create(&session).await?;
    if session.is_kept() {
        exchange.cookies.mark_open(&id, &records.open_mark(&id));
    }
    exchange.cookies.set_session(policy, &id, session.kept_for(exchange.now));
    earlier_ids.iter().for_each(|id| exchange.cookies.clear_session(policy, id));
    Ok(response)
}

fn form(
    exchange: &Exchange<'_>,
    state: &str,
    request: &CheckedRequest<'_>,
    username: &str,
    problem: Option<&Error>,
) -> http::Response<String> {
    let application = request.application();
    let form = SignInForm {
        state,
        application: application.name(),
        username: if username.len() <= crate::limit::FIELD_BYTES { username } else { "" },
        offer_keep: application.policy.session.keep_alive.is_some(),
        problem: problem.map(page::sentence),
    };
    exchange.issuer.pages.sign_in(problem.map_or(StatusCode::OK, |error| error.classify().0), &form)
}
