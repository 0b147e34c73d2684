//! ID tokens (OpenID Connect Core 3.1.3.7), from a provider or as an `id_token_hint`.

use jiff::Timestamp;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Validation};
use serde_json::{Map, Value};

use super::checks::{CLOCK_SKEW, require};
use crate::stop::Stop;

#[derive(Clone, Copy)]
pub(crate) enum Verifier<'a> {
    Keys(&'a [Jwk]),
    Secret(&'a str),
}

#[derive(Clone, Copy)]
pub(crate) enum Issuers<'a> {
    Exactly(&'a str),
    /// `ValidTokenIssuerPrefixes`.
    StartingWith(&'a [String]),
}

/// A token whose signature holds. Its claims can be had only by checking the rest.
pub(crate) struct Token(Map<String, Value>);

impl Token {
    pub(crate) fn verify(token: &str, verifier: Verifier<'_>) -> Result<Self, Stop> {
        let header = jsonwebtoken::decode_header(token)
            .map_err(|_| Stop::failed("the token is not a signed JWT"))?;
        let keys = match (verifier, header.alg.family() == AlgorithmFamily::Hmac) {
            (Verifier::Secret(secret), true) => {
                Vec::from_iter(DecodingKey::from_secret(secret.as_bytes()).ok())
            }
            (Verifier::Keys(keys), false) => {
                let named = keys
                    .iter()
                    .filter(|key| header.kid.is_none() || key.common.key_id == header.kid);
                named.filter_map(|key| DecodingKey::from_jwk(key).ok()).collect()
            }
            _ => Vec::new(),
        };
        let mut signature_only = Validation::new(header.alg);
        (signature_only.validate_exp, signature_only.validate_aud) = (false, false);
        signature_only.required_spec_claims.clear();
        let decoded =
            keys.iter().find_map(|key| jsonwebtoken::decode(token, key, &signature_only).ok());
        decoded
            .map(|token| Self(token.claims))
            .ok_or_else(|| Stop::failed("no trusted key signed the token"))
    }

    pub(crate) fn check(
        self,
        issuers: Issuers<'_>,
        audience: Option<&str>,
        now: Timestamp,
    ) -> Result<Map<String, Value>, Stop> {
        let claims = Value::Object(self.0);
        let issuer = claims["iss"].as_str().unwrap_or_default();
        let is_trusted = match issuers {
            Issuers::Exactly(expected) => issuer == expected,
            Issuers::StartingWith(prefixes) => {
                prefixes.iter().any(|prefix| issuer.starts_with(prefix))
            }
        };
        require(is_trusted, "the token is from another issuer")?;
        if let Some(audience) = audience {
            let is_listed = |all: &Vec<Value>| {
                all.contains(&audience.into()) && (all.len() == 1 || claims["azp"] == audience)
            };
            let is_ours =
                claims["aud"] == audience || claims["aud"].as_array().is_some_and(is_listed);
            require(is_ours, "the token is for another audience")?;
        }
        let (now, skew) = (now.as_second() as f64, CLOCK_SKEW.as_secs_f64());
        require(
            claims["exp"].as_f64().is_some_and(|end| now < end + 30.0),
            "the token has expired, or never does",
        )?;
        require(
            claims["nbf"].as_f64().is_none_or(|start| start <= now + skew),
            "the token is not valid yet",
        )?;
        Ok(if let Value::Object(claims) = claims { claims } else { Map::new() })
    }
}

#[cfg(test)]
mod tests {
    use jsonwebtoken::{EncodingKey, Header};
    use serde_json::json;

    use super::*;

    #[test]
    fn a_token_passes_only_from_its_issuer_to_its_audience_in_its_time() {
        let passes = |changes: Value, secret: &str| {
            let mut claims = json!({"iss": "issuer", "aud": "us", "exp": 1100});
            changes
                .as_object()
                .unwrap()
                .iter()
                .for_each(|(name, value)| claims[name] = value.clone());
            let key = EncodingKey::from_secret(secret.as_bytes()).unwrap();
            let token = jsonwebtoken::encode(&Header::default(), &claims, &key).unwrap();
            assert!(Token::verify(&token, Verifier::Keys(&[])).is_err());
            let now = Timestamp::from_second(1000).unwrap();
            let token = Token::verify(&token, Verifier::Secret("shared"));
            token.and_then(|token| token.check(Issuers::Exactly("issuer"), Some("us"), now)).is_ok()
        };
        assert!(passes(json!({}), "shared") && !passes(json!({}), "other"));
        assert!(passes(json!({"aud": ["us", "them"], "azp": "us"}), "shared"));
        for changes in [
            json!({"iss": "issuer2"}),
            json!({"aud": "them"}),
            json!({"aud": ["us", "them"]}),
            json!({"exp": 900}),
            json!({"exp": null}),
            json!({"nbf": 2000}),
        ] {
            assert!(!passes(changes.clone(), "shared"), "{changes}");
        }
    }
}
