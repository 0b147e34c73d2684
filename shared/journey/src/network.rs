//! How the engine reaches the services that a policy names.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use http::{HeaderMap, Method, StatusCode};
use jiff::Timestamp;
use saml_issuer_core::seam;
use saml_issuer_store::Unavailable;
use saml_issuer_xml::key::KeyFile;
use serde_json::{Map, Value};
use url::Url;

use crate::limit;

pub struct Call {
    /// The id of the technical profile that makes it.
    pub profile: String,
    pub method: Method,
    pub url: Url,
    pub headers: HeaderMap,
    pub body: String,
    pub(crate) certificate: Option<Arc<KeyFile>>,
    pub(crate) timeout: Duration,
}

pub struct Reply {
    pub status: StatusCode,
    pub body: Vec<u8>,
}

#[async_trait]
pub trait Network: Send + Sync {
    /// Sends the call once, and follows no redirect.
    async fn call(&self, call: Call) -> Result<Reply, Unavailable>;

    /// Downloads a public document of at most `most` bytes.
    async fn download(&self, url: &Url, most: usize) -> Result<Vec<u8>, Unavailable>;

    /// For scenarios: the claims to take in place of a visit to the provider of this profile.
    fn stand_in(&self, _profile: &str) -> Option<Map<String, Value>> {
        None
    }
}

/// The real network.
#[derive(Default)]
pub(crate) struct Internet {
    /// By the fingerprint of the client certificate.
    clients: Mutex<HashMap<String, reqwest::Client>>,
}

impl Call {
    pub(crate) fn new(profile: &str, method: Method, url: Url) -> Self {
        let (profile, headers, body) = (profile.to_owned(), HeaderMap::new(), String::new());
        Self { profile, method, url, headers, body, certificate: None, timeout: limit::CALL }
    }

    pub(crate) fn with_body(mut self, content_type: &'static str, body: String) -> Self {
        self.headers
            .insert(http::header::CONTENT_TYPE, http::HeaderValue::from_static(content_type));
        Self { body, ..self }
    }

    pub(crate) fn with_form(self, pairs: &[(&str, &str)]) -> Self {
        self.with_body("application/x-www-form-urlencoded", seam::encode_query(pairs))
    }

    pub(crate) fn with_query(mut self, pairs: &[(&str, &str)]) -> Self {
        if !pairs.is_empty() {
            self.url.query_pairs_mut().extend_pairs(pairs);
        }
        self
    }

    /// `None` if either could not be a header's.
    pub(crate) fn with_header(mut self, name: &str, value: &str) -> Option<Self> {
        let mut value = http::HeaderValue::from_bytes(value.as_bytes()).ok()?;
        value.set_sensitive(true);
        self.headers.insert(http::HeaderName::try_from(name).ok()?, value);
        Some(self)
    }
}

impl Reply {
    pub(crate) fn json(&self) -> Option<Value> {
        serde_json::from_slice(self.body.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&self.body)).ok()
    }
}

impl Internet {
    fn client(&self, certificate: &KeyFile) -> Result<reqwest::Client, Unavailable> {
        let version = certificate.current(Timestamp::now());
        let mut clients = self.clients.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(client) = clients.get(&version.fingerprint()) {
            return Ok(client.clone());
        }
        let built = reqwest::Identity::from_pem(version.pem().as_bytes())
            .and_then(|identity| seam::client().identity(identity).build());
        let client = built.map_err(|error| Unavailable::because("a client certificate", &error))?;
        clients.insert(version.fingerprint(), client.clone());
        Ok(client)
    }
}

#[async_trait]
impl Network for Internet {
    async fn call(&self, call: Call) -> Result<Reply, Unavailable> {
        let mut request = match call.certificate.filter(|_| call.url.scheme() == "https") {
            Some(certificate) => {
                self.client(&certificate)?.request(call.method.clone(), call.url.clone())
            }
            None => seam::request(call.method.clone(), &call.url)?,
        };
        if call.method != Method::GET {
            request = request.body(call.body);
        }
        // The path may hold a claim, so an error names only the host.
        let named = call.url.join("/").unwrap_or(call.url);
        let request = request.headers(call.headers).timeout(call.timeout);
        let (status, _, body) = seam::send(request, &named, limit::ANSWER_BYTES).await?;
        Ok(Reply { status, body })
    }

    async fn download(&self, url: &Url, most: usize) -> Result<Vec<u8>, Unavailable> {
        seam::get(url, most).await
    }
}
