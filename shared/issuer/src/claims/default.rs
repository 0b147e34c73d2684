//! `DefaultValue`, and the claim resolvers in it.

use std::net::IpAddr;

use jiff::Timestamp;

use super::set::Claims;
use crate::diagnostic::{Diagnostics, Mistake, Origin, choose};
use crate::message::Terms;

/// Text and resolvers, to be joined.
#[derive(Debug, Clone)]
pub(crate) struct DefaultValue {
    pub(crate) source: String,
    pieces: Vec<Piece>,
}

/// What the `{Policy:…}` resolvers stand for.
pub(crate) struct PolicyFacts<'a> {
    pub(crate) id: &'a str,
    pub(crate) tenant: &'a str,
    pub(crate) framework_tenant: &'a str,
    pub(crate) tenant_object_id: Option<&'a str>,
    pub(crate) deployment_mode: &'a str,
}

/// What the other resolvers stand for in one login.
pub(crate) struct Circumstances<'a> {
    pub(crate) claims: &'a Claims,
    pub(crate) terms: &'a Terms,
    pub(crate) entity_id: &'a str,
    pub(crate) relay_state: Option<&'a str>,
    pub(crate) correlation_id: &'a str,
    pub(crate) host: &'a str,
    pub(crate) address: Option<IpAddr>,
    pub(crate) keep_signed_in: bool,
    pub(crate) now: Timestamp,
}

#[derive(Debug, Clone)]
enum Piece {
    Text(String),
    Claim(String),
    Context(Context),
    Request(Request),
    Parameter(String),
    /// A resolver that never has a value here.
    Nothing,
}

#[derive(Debug, Clone, Copy)]
enum Context {
    CorrelationId,
    DateTime,
    HostName,
    Address,
    KeepSignedIn,
}

#[derive(Debug, Clone, Copy)]
enum Request {
    ContextClasses,
    NameIdFormat,
    Issuer,
    AllowCreate,
    ForceAuthn,
    ProviderName,
    RelayState,
    Subject,
    Binding,
}

impl DefaultValue {
    pub(crate) fn read(
        source: &str,
        facts: &PolicyFacts<'_>,
        origin: &Origin,
        log: &mut Diagnostics,
    ) -> Self {
        let mut pieces = Vec::new();
        let mut rest = source;
        while let Some((before, after)) = rest.split_once('{') {
            let resolver = after
                .split_once('}')
                .and_then(|(inside, tail)| Some((inside.split_once(':')?, tail)));
            let Some(((family, name), tail)) =
                resolver.filter(|((family, _), _)| is_family(family.trim()))
            else {
                pieces.push(Piece::Text(format!("{before}{{")));
                rest = after;
                continue;
            };
            let piece = log.accept(origin, Piece::read(family.trim(), name.trim(), facts));
            if let Some(Piece::Nothing) = piece {
                let remedy = match name.trim().eq_ignore_ascii_case("TenantObjectId") {
                    true => "set tenant_object_id in issuer.toml",
                    false => "remove it; docs/claims.md lists the resolvers",
                };
                log.warn(
                    origin,
                    format!(
                        "the resolver {{{family}:{name}}} has no value, so neither has this default"
                    ),
                    remedy,
                );
            }
            pieces.extend([Piece::Text(before.to_owned())].into_iter().chain(piece));
            rest = tail;
        }
        pieces.push(Piece::Text(rest.to_owned()));
        pieces.retain(|piece| !matches!(piece, Piece::Text(text) if text.is_empty()));
        Self { source: source.to_owned(), pieces }
    }

    /// No values if any resolver has none: half a value could be mistaken for someone else's.
    pub(crate) fn resolve(&self, circumstances: &Circumstances<'_>) -> Vec<String> {
        if let [piece] = &self.pieces[..] {
            return piece.resolve(circumstances);
        }
        let parts = self
            .pieces
            .iter()
            .map(|piece| Some(piece.resolve(circumstances)).filter(|values| !values.is_empty()));
        parts
            .map(|values| Some(values?.join(",")))
            .collect::<Option<String>>()
            .into_iter()
            .collect()
    }

    /// Whether whoever sends the request chooses the value.
    pub(crate) fn reads_the_request(&self) -> bool {
        self.pieces.iter().any(|piece| matches!(piece, Piece::Request(_) | Piece::Parameter(_)))
    }

    /// The ids in its `{Claim:…}` resolvers, in lower case.
    pub(crate) fn claims(&self) -> impl Iterator<Item = &str> {
        self.pieces.iter().filter_map(|piece| {
            if let Piece::Claim(key) = piece { Some(key.as_str()) } else { None }
        })
    }

    /// Whether it is made from the user's own claims, and so can tell users apart.
    pub(crate) fn is_personal(&self) -> bool {
        self.claims().next().is_some()
    }

    /// The names in its `{SAML-KV:…}` resolvers.
    pub(crate) fn parameters(&self) -> impl Iterator<Item = &str> {
        self.pieces.iter().filter_map(|piece| {
            if let Piece::Parameter(name) = piece { Some(name.as_str()) } else { None }
        })
    }
}

fn is_family(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
}

impl Piece {
    fn read(family: &str, name: &str, facts: &PolicyFacts<'_>) -> Result<Self, Mistake> {
        let text = |text: &str| Self::Text(text.to_owned());
        match family.to_ascii_lowercase().as_str() {
            "claim" => Ok(Self::Claim(name.to_lowercase())),
            "saml-kv" => Ok(Self::Parameter(name.to_owned())),
            "policy" => {
                let facts = [
                    ("PolicyId", Some(facts.id)),
                    ("RelyingPartyTenantId", Some(facts.tenant)),
                    ("TenantObjectId", facts.tenant_object_id),
                    ("TrustFrameworkTenantId", Some(facts.framework_tenant)),
                ];
                Ok(choose("Policy resolver", name, &facts)?.map_or(Self::Nothing, text))
            }
            "context" => {
                let resolvers = [
                    ("BuildNumber", &text(env!("CARGO_PKG_VERSION"))),
                    ("CorrelationId", &Self::Context(Context::CorrelationId)),
                    ("DateTimeInUtc", &Self::Context(Context::DateTime)),
                    ("DeploymentMode", &text(facts.deployment_mode)),
                    ("HostName", &Self::Context(Context::HostName)),
                    ("IPAddress", &Self::Context(Context::Address)),
                    ("KMSI", &Self::Context(Context::KeepSignedIn)),
                ];
                choose("Context resolver", name, &resolvers).cloned()
            }
            "saml" => {
                let resolvers = [
                    ("AuthnContextClassReferences", Request::ContextClasses),
                    ("NameIdPolicyFormat", Request::NameIdFormat),
                    ("Issuer", Request::Issuer),
                    ("AllowCreate", Request::AllowCreate),
                    ("ForceAuthn", Request::ForceAuthn),
                    ("ProviderName", Request::ProviderName),
                    ("RelayState", Request::RelayState),
                    ("Subject", Request::Subject),
                    ("Binding", Request::Binding),
                ];
                choose("SAML resolver", name, &resolvers).map(Self::Request)
            }
            "culture" | "oidc" | "oauth-kv" | "oauth2" | "service" => Ok(Self::Nothing),
            _ => Err(Mistake::unknown(
                "resolver",
                family,
                &["Claim", "Context", "Policy", "SAML", "SAML-KV"],
            )),
        }
    }

    fn resolve(&self, login: &Circumstances<'_>) -> Vec<String> {
        let terms = login.terms;
        // B2C prints the request's booleans capitalised.
        let flag = |on: bool| if on { "True" } else { "False" }.to_owned();
        let value = match self {
            Self::Claim(key) => return login.claims.get(key).to_vec(),
            Self::Request(Request::ContextClasses) => {
                return terms.context.iter().flat_map(|wanted| wanted.classes.clone()).collect();
            }
            Self::Text(text) => Some(text.clone()),
            Self::Nothing => None,
            Self::Parameter(name) => terms.parameters.get(name).cloned(),
            Self::Context(Context::CorrelationId) => Some(login.correlation_id.to_owned()),
            Self::Context(Context::DateTime) => {
                Some(login.now.strftime("%-m/%-d/%Y %-I:%M:%S %p").to_string())
            }
            Self::Context(Context::HostName) => Some(login.host.to_owned()),
            Self::Context(Context::Address) => login.address.map(|address| address.to_string()),
            Self::Context(Context::KeepSignedIn) => Some(login.keep_signed_in.to_string()),
            Self::Request(Request::NameIdFormat) => terms.name_id_format.clone(),
            Self::Request(Request::Issuer) => Some(login.entity_id.to_owned()),
            Self::Request(Request::AllowCreate) => terms.allow_create.map(flag),
            Self::Request(Request::ForceAuthn) => Some(flag(terms.force)),
            Self::Request(Request::ProviderName) => terms.provider_name.clone(),
            Self::Request(Request::RelayState) => login.relay_state.map(str::to_owned),
            Self::Request(Request::Subject) => terms.hint.clone(),
            Self::Request(Request::Binding) => terms.binding.clone(),
        };
        value.into_iter().filter(|value| !value.is_empty()).collect()
    }
}
