//! What an OpenID Connect provider publishes: its endpoints and its keys, cached.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use saml_issuer_store::Unavailable;
use saml_issuer_xml::text::quote;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use url::Url;

use crate::cache::Cached;
use crate::fetch;

pub(super) const ANSWER_BYTES: usize = 256 * 1024;
const LIFETIME: SignedDuration = SignedDuration::from_hours(1);

pub(super) struct Provider {
    issuer: String,
    endpoints: Cached<Endpoints>,
    keys: Cached<Vec<Jwk>>,
}

pub(super) struct Endpoints {
    /// As the provider spells it, which its ID tokens must repeat.
    pub(super) issuer: String,
    pub(super) authorization: Url,
    pub(super) token: Url,
    pub(super) userinfo: Option<Url>,
    pub(super) end_session: Option<Url>,
    pub(super) takes_basic: bool,
    jwks: Url,
}

#[derive(Deserialize)]
struct Discovery {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    jwks_uri: String,
    userinfo_endpoint: Option<String>,
    end_session_endpoint: Option<String>,
    token_endpoint_auth_methods_supported: Option<Vec<String>>,
}

#[derive(Deserialize)]
struct KeySet {
    keys: Vec<serde_json::Value>,
}

impl Provider {
    pub(super) fn new(issuer: &str) -> Self {
        Self {
            issuer: issuer.trim_end_matches('/').to_owned(),
            endpoints: Cached::default(),
            keys: Cached::default(),
        }
    }

    pub(super) async fn endpoints(&self, now: Timestamp) -> Result<Arc<Endpoints>, Unavailable> {
        self.endpoints
            .get(now, fetch::TIMEOUT, async { Ok((self.discover().await?, LIFETIME)) })
            .await
    }

    /// The signing keys.
    pub(super) async fn keys(
        &self,
        endpoints: &Endpoints,
        now: Timestamp,
    ) -> Result<Arc<Vec<Jwk>>, Unavailable> {
        self.keys.get(now, fetch::TIMEOUT, download_keys(endpoints)).await
    }

    /// Reads the keys anew, for a token that none of the cached ones signed. Only the provider's
    /// token endpoint supplies tokens, so nobody else can cause that.
    pub(super) async fn new_keys(
        &self,
        endpoints: &Endpoints,
        now: Timestamp,
    ) -> Result<Arc<Vec<Jwk>>, Unavailable> {
        Ok(self.keys.hold(download_keys(endpoints).await?, now))
    }

    async fn discover(&self) -> Result<Endpoints, Unavailable> {
        let url = |text: &str| {
            fetch::protected_url(text)
                .map_err(|cause| Unavailable::new(format!("the upstream's endpoint {cause}")))
        };
        let found: Discovery =
            get_json(&url(&format!("{}/.well-known/openid-configuration", self.issuer))?).await?;
        if !is_same_issuer(found.issuer.trim_end_matches('/'), &self.issuer) {
            return Err(Unavailable::new(format!(
                "the upstream calls itself {}, not {}",
                quote(&found.issuer),
                self.issuer
            )));
        }
        Ok(Endpoints {
            authorization: url(&found.authorization_endpoint)?,
            token: url(&found.token_endpoint)?,
            jwks: url(&found.jwks_uri)?,
            userinfo: found.userinfo_endpoint.as_deref().map(url).transpose()?,
            end_session: found.end_session_endpoint.as_deref().map(url).transpose()?,
            takes_basic: found
                .token_endpoint_auth_methods_supported
                .is_none_or(|all| all.iter().any(|method| method == "client_secret_basic")),
            issuer: found.issuer,
        })
    }
}

/// Issuers match exactly, except that a Cognito user pool has two: its original one, and an updated
/// one whose host starts with `issuer-`. A setting of the pool decides which its tokens carry.
pub(super) fn is_same_issuer(one: &str, other: &str) -> bool {
    one == other || cognito_pool(one).is_some_and(|pool| Some(pool) == cognito_pool(other))
}

/// The region, domain and pool id of a Cognito issuer.
fn cognito_pool(issuer: &str) -> Option<&str> {
    let address = issuer.strip_prefix("https://")?;
    let pool = address.strip_prefix("issuer-").unwrap_or(address).strip_prefix("cognito-idp.")?;
    let (host, _) = pool.split_once('/')?;
    let (_region, domain) = host.split_once('.')?;
    matches!(domain, "amazonaws.com" | "amazonaws.com.cn" | "amazonaws.eu").then_some(pool)
}

async fn download_keys(endpoints: &Endpoints) -> Result<(Vec<Jwk>, SignedDuration), Unavailable> {
    let listed = get_json::<KeySet>(&endpoints.jwks).await?.keys.into_iter();
    let mut keys: Vec<Jwk> = listed.filter_map(|key| serde_json::from_value(key).ok()).collect();
    keys.retain(|key| key.common.public_key_use != Some(PublicKeyUse::Encryption));
    Ok((keys, LIFETIME))
}

async fn get_json<T: DeserializeOwned>(url: &Url) -> Result<T, Unavailable> {
    serde_json::from_slice(&fetch::get(url, ANSWER_BYTES).await?)
        .map_err(|error| Unavailable::because(&fetch::printable(url), &error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cognito_pool_is_the_same_under_both_of_its_issuers_and_no_other() {
        let original = "https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_A";
        for (other, expected) in [
            ("https://issuer-cognito-idp.eu-west-1.amazonaws.com/eu-west-1_A", true),
            ("https://issuer-cognito-idp.eu-west-1.amazonaws.com/eu-west-1_B", false),
            ("https://issuer-cognito-idp.eu-west-2.amazonaws.com/eu-west-1_A", false),
            ("http://issuer-cognito-idp.eu-west-1.amazonaws.com/eu-west-1_A", false),
        ] {
            assert_eq!(is_same_issuer(original, other), expected, "{other}");
            assert_eq!(is_same_issuer(other, original), expected, "{other}");
        }
        assert!(!is_same_issuer(
            "https://cognito-idp.a.example/p",
            "https://issuer-cognito-idp.a.example/p"
        ));
    }
}
