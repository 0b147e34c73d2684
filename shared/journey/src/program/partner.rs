//! The work of tasks whose other party is outside: REST services and identity providers.

use std::sync::Arc;

use saml_issuer_core::seam::Cached;
use saml_issuer_policy::claims::DefaultValue;
use saml_issuer_xml::algorithm::Hash;
use url::Url;

use crate::address::Address;
use crate::federation::{Discovery, SamlProvider, Signatures};

/// An input claim is named by its place among the task's inputs.
pub(crate) struct Rest {
    pub(crate) address: Address<Result<usize, DefaultValue>>,
    pub(crate) carrier: Carrier,
    pub(crate) authentication: Authentication,
    /// The input that is the whole body.
    pub(crate) payload: Option<usize>,
    pub(crate) reads_paths: bool,
}

/// `SendClaimsIn`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Carrier {
    Body,
    Form,
    Header,
    Url,
    QueryString,
}

/// Each string is the name of a policy key, but for `header`.
pub(crate) enum Authentication {
    None,
    Basic { user: String, password: String },
    Bearer(String),
    BearerClaim(usize),
    Certificate(String),
    ApiKey { header: String, key: String },
}

/// What we are to an OAuth2 or OpenID Connect provider.
pub(crate) struct Client {
    pub(crate) id: String,
    pub(crate) proof: ClientProof,
    /// The parameters of every visit.
    pub(crate) parameters: Vec<(String, String)>,
    pub(crate) has_policy_in_redirect: bool,
    pub(crate) posts: bool,
}

pub(crate) enum ClientProof {
    None,
    InBody(String),
    Basic(String),
    Signed(String, Hash),
}

pub(crate) struct OAuth {
    pub(crate) client: Client,
    pub(crate) authorization: Url,
    pub(crate) token: Url,
    pub(crate) claims: Option<Url>,
    /// The query parameter that carries the access token. Without one, a header does.
    pub(crate) token_parameter: Option<String>,
    /// Members of the token's answer that count as claims, and that go on to the claims endpoint.
    pub(crate) kept: Vec<String>,
    pub(crate) passed_on: Vec<String>,
    pub(crate) error_member: String,
    pub(crate) user_agent: Option<String>,
    pub(crate) reads_paths: bool,
}

pub(crate) struct OpenId {
    pub(crate) client: Client,
    /// A profile without one only sends the user to another site.
    pub(crate) discovery: Option<Discovery>,
    /// Each overrides what the provider publishes.
    pub(crate) authorization: Option<Url>,
    pub(crate) token: Option<Url>,
    pub(crate) end_session: Option<Url>,
    pub(crate) issuer: Option<String>,
    pub(crate) issuer_prefixes: Vec<String>,
    pub(crate) audience: String,
    pub(crate) uses_code: bool,
    pub(crate) logs_out: bool,
}

pub(crate) struct Saml {
    pub(crate) partner: Partner,
    pub(crate) signing_key: Option<String>,
    pub(crate) decryption_key: Option<String>,
    pub(crate) signs_requests: bool,
    pub(crate) hash: Hash,
    pub(crate) signatures: Signatures,
    pub(crate) must_be_encrypted: bool,
    pub(crate) forces: bool,
    pub(crate) provider_name: String,
    pub(crate) name_id_format: String,
    pub(crate) allow_create: Option<bool>,
    pub(crate) classes: Vec<String>,
    /// In canonical form.
    pub(crate) extensions: String,
    pub(crate) logs_out: bool,
}

pub(crate) enum Partner {
    Inline(Arc<SamlProvider>),
    Remote(Url, Box<Cached<SamlProvider>>),
}

pub(crate) struct Hint {
    pub(crate) key: HintKey,
    pub(crate) issuer: Option<String>,
    pub(crate) audience: Option<String>,
}

pub(crate) enum HintKey {
    Published(Box<Discovery>),
    Shared(String),
}
