//! Validates an ID token (OpenID Connect Core 3.1.3.7), and reads a user out of it.

use jiff::{SignedDuration, Timestamp};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Validation};
use saml_issuer_policy::claims::Claims;
use serde_json::{Map, Value};

use super::context::Evidence;
use super::error::SignInError;
use super::provider::is_same_issuer;
use super::upstream_settings::UpstreamSettings;
use super::user::{Challenge, Proof};

const CLOCK_SKEW: i64 = 30;
/// Tight, because a session made just before a forced sign-in must not pass for a new one.
const AUTH_TIME_SKEW: SignedDuration = SignedDuration::from_secs(2);
/// Claims that count only when the provider says, in `<claim>_verified`, that it checked them.
const NEED_VERIFYING: [&str; 2] = ["email", "phone_number"];

/// The claims of a token whose signature has been verified.
pub(super) struct Signed(Map<String, Value>);

/// The claims of a token that was made for this very sign-in.
pub(super) struct IdToken {
    pub(super) subject: String,
    authenticated: Timestamp,
    claims: Map<String, Value>,
}

impl Signed {
    /// `None` if none of `keys` signed the token.
    pub(super) fn verify(token: &str, keys: &[Jwk]) -> Result<Option<Self>, SignInError> {
        let header = jsonwebtoken::decode_header(token)
            .ok()
            .filter(|header| header.alg.family() != AlgorithmFamily::Hmac);
        let header = header.ok_or_else(|| refused("is not signed with a public key"))?;
        let mut signature_only = Validation::new(header.alg);
        signature_only.validate_exp = false;
        signature_only.validate_aud = false;
        signature_only.required_spec_claims.clear();
        let candidates =
            keys.iter().filter(|key| header.kid.is_none() || key.common.key_id == header.kid);
        let mut decoded = candidates.filter_map(|key| {
            jsonwebtoken::decode(token, &DecodingKey::from_jwk(key).ok()?, &signature_only).ok()
        });
        Ok(decoded.next().map(|token| Self(token.claims)))
    }

    pub(super) fn validate(
        self,
        issuer: &str,
        client_id: &str,
        challenge: &Challenge,
        now: Timestamp,
    ) -> Result<IdToken, SignInError> {
        let Self(claims) = self;
        let text = |name| claims.get(name).and_then(Value::as_str);
        let second = |name| claims.get(name).and_then(Value::as_f64).map(|second| second as i64);
        let require = |holds: bool, otherwise| if holds { Ok(()) } else { Err(refused(otherwise)) };

        require(
            text("iss").is_some_and(|own| is_same_issuer(own, issuer)),
            "is from another issuer",
        )?;
        let audiences = values(claims.get("aud"));
        let party = text("azp").or((audiences.len() == 1).then_some(client_id));
        require(
            audiences.iter().any(|audience| audience == client_id) && party == Some(client_id),
            "is for another audience",
        )?;
        require(text("nonce") == Some(&challenge.nonce), "has the wrong nonce")?;
        require(
            second("exp").is_some_and(|end| now.as_second() - CLOCK_SKEW < end),
            "has expired",
        )?;
        let starts = [second("iat"), second("nbf"), second("auth_time")].into_iter().flatten();
        require(
            starts.max().is_some_and(|start| start <= now.as_second() + CLOCK_SKEW),
            "is dated in the future",
        )?;

        let subject = text("sub").filter(|sub| !sub.is_empty());
        let subject = subject.ok_or_else(|| refused("has no subject"))?.to_owned();
        let authenticated = authenticated(second("auth_time"), challenge)?.min(now);
        if challenge.renews.as_ref().is_some_and(|user| *user != subject) {
            return Err(SignInError::StaleAuthentication);
        }
        Ok(IdToken { subject, authenticated, claims })
    }
}

/// When the user authenticated, if that was recent enough. A provider must say, since we always
/// send `max_age`. The time of issue is no stand-in: its session may be months old.
fn authenticated(auth_time: Option<i64>, challenge: &Challenge) -> Result<Timestamp, SignInError> {
    let oldest = challenge.started - challenge.max_age - AUTH_TIME_SKEW;
    match auth_time.and_then(|second| Timestamp::from_second(second).ok()) {
        Some(time) if time >= oldest => Ok(time),
        // The provider was told to ask the user, which it cannot have done before it was told.
        None if challenge.may_be_undated => Ok(challenge.started),
        None if !challenge.max_age.is_zero() => Err(SignInError::UndatedAuthentication),
        _ => Err(SignInError::StaleAuthentication),
    }
}

impl IdToken {
    /// Adds what the UserInfo endpoint knows and the token does not.
    pub(super) fn complete(&mut self, mut userinfo: Map<String, Value>) -> Result<(), SignInError> {
        if userinfo.get("sub").and_then(Value::as_str) != Some(&self.subject) {
            return Err(SignInError::UpstreamRefused("its UserInfo is about another user".into()));
        }
        // An address and the word that it is verified must be about the same address.
        for name in NEED_VERIFYING {
            let flag = format!("{name}_verified");
            match self.claims.get(name) {
                None => drop(self.claims.remove(&flag)),
                own if own != userinfo.get(name) => drop(userinfo.remove(&flag)),
                _ => {}
            }
        }
        // How the user signed in is for the signed token alone to say.
        userinfo.remove("amr");
        userinfo.remove("acr");
        userinfo.append(&mut self.claims);
        self.claims = userinfo;
        Ok(())
    }

    pub(super) fn claims(&self, settings: &UpstreamSettings) -> Claims {
        let mut claims = Claims::default();
        for (id, sources) in &settings.claims {
            let trusted =
                sources.iter().map(|source| source.trim()).filter(|source| self.is_trusted(source));
            claims.set(
                id,
                trusted
                    .map(|source| values(self.claims.get(source)))
                    .find(|found| !found.is_empty())
                    .unwrap_or_default(),
            );
        }
        claims
    }

    pub(super) fn proof(&self, settings: &UpstreamSettings, challenge: &Challenge) -> Proof {
        let evidence = Evidence {
            amr: &values(self.claims.get("amr")),
            acr: self.claims.get("acr").and_then(Value::as_str),
            // Cognito lists `identities` for users who may have come from yet another provider.
            has_identities: self.claims.contains_key("identities"),
        };
        let methods = settings.context.classes(&evidence, challenge.context.as_ref());
        Proof { instant: self.authenticated, methods }
    }

    fn is_trusted(&self, name: &str) -> bool {
        !NEED_VERIFYING.contains(&name)
            || values(self.claims.get(&format!("{name}_verified"))) == ["true"]
    }
}

fn values(claim: Option<&Value>) -> Vec<String> {
    match claim {
        None | Some(Value::Null) => Vec::new(),
        Some(Value::String(text)) if text.is_empty() => Vec::new(),
        Some(Value::String(text)) => vec![text.clone()],
        Some(Value::Array(items)) => items.iter().flat_map(|item| values(Some(item))).collect(),
        Some(other) => vec![other.to_string()],
    }
}

pub(super) fn refused(fault: &str) -> SignInError {
    SignInError::UpstreamRefused(format!("the ID token {fault}"))
}
