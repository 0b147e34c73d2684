//! An OpenID Connect provider's configuration and keys, cached.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use saml_issuer_core::seam::{Cached, TIMEOUT, is_loopback, printable, protected_url};
use saml_issuer_store::Unavailable;
use serde_json::Value;
use url::Url;

use super::jwt::{Token, Verifier};
use crate::limit;
use crate::network::{Network, Reply};
use crate::stop::Stop;

const LIFETIME: SignedDuration = SignedDuration::from_hours(1);

pub(crate) struct Discovery {
    pub(crate) url: Url,
    published: Cached<Published>,
    keys: Cached<Vec<Jwk>>,
}

pub(crate) struct Published {
    pub(crate) issuer: String,
    pub(crate) authorization: Option<Url>,
    pub(crate) token: Option<Url>,
    pub(crate) end_session: Option<Url>,
    pub(crate) takes_pkce: bool,
    keys: Url,
}

impl Discovery {
    pub(crate) fn new(url: Url) -> Self {
        Self { url, published: Cached::default(), keys: Cached::default() }
    }

    pub(crate) async fn published(
        &self,
        network: &dyn Network,
        now: Timestamp,
    ) -> Result<Arc<Published>, Unavailable> {
        let load = async {
            let json = document(network, &self.url).await?;
            // A remote provider may not send us to this machine.
            let url = |name: &str| {
                let url = protected_url(json[name].as_str()?).ok()?;
                (is_loopback(&self.url) || !is_loopback(&url)).then_some(url)
            };
            let lacks =
                |what| Unavailable::new(format!("{} has no usable {what}", printable(&self.url)));
            let methods = json["code_challenge_methods_supported"].as_array();
            let published = Published {
                issuer: json["issuer"].as_str().ok_or_else(|| lacks("issuer"))?.to_owned(),
                authorization: url("authorization_endpoint"),
                token: url("token_endpoint"),
                end_session: url("end_session_endpoint"),
                takes_pkce: methods.is_some_and(|methods| methods.contains(&"S256".into())),
                keys: url("jwks_uri").ok_or_else(|| lacks("jwks_uri"))?,
            };
            Ok((published, LIFETIME))
        };
        self.published.get(now, TIMEOUT, load).await
    }

    /// A token that no known key signed has the keys read again, since they may have been rotated.
    pub(crate) async fn verify(
        &self,
        token: &str,
        network: &dyn Network,
        now: Timestamp,
    ) -> Result<Token, Stop> {
        let published = self.published(network, now).await?;
        let verify = async || {
            let load =
                async { Ok((signing_keys(document(network, &published.keys).await?), LIFETIME)) };
            Token::verify(token, Verifier::Keys(&self.keys.get(now, TIMEOUT, load).await?))
        };
        match verify().await {
            Err(Stop::Failed(_)) if self.keys.expire_early(now) => verify().await,
            verified => verified,
        }
    }
}

async fn document(network: &dyn Network, url: &Url) -> Result<Value, Unavailable> {
    let reply = Reply {
        status: http::StatusCode::OK,
        body: network.download(url, limit::ANSWER_BYTES).await?,
    };
    reply.json().ok_or_else(|| Unavailable::new(format!("{} is not JSON", printable(url))))
}

/// A key of a kind that we do not know is left out, and does not spoil the others.
fn signing_keys(set: Value) -> Vec<Jwk> {
    let members = set["keys"].as_array().into_iter().flatten();
    let keys = members.filter_map(|key| serde_json::from_value::<Jwk>(key.clone()).ok());
    keys.filter(|key| key.common.public_key_use != Some(PublicKeyUse::Encryption)).collect()
}
