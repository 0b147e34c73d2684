//! Profiles of other identity providers, and of `id_token_hint`.

use std::sync::Arc;

use saml_issuer_policy::diagnostic::Mistake;
use saml_issuer_policy::journey::Profile;
use saml_issuer_xml::algorithm::Hash;
use saml_issuer_xml::canonical::{Method, Namespaces, canonicalize};
use saml_issuer_xml::{Dialect, Element};

use super::compiler::Compiler;
use crate::federation::{Discovery, SamlProvider, Signatures};
use crate::program::{Client, ClientProof, Hint, HintKey, OAuth, OpenId, Partner, Saml, Work};

#[derive(Clone, Copy, PartialEq)]
enum Proof {
    InBody,
    Basic,
    Signed,
}

impl Compiler<'_> {
    pub(super) fn open_id(&mut self, profile: &Profile) -> Option<Work> {
        if profile.item("METADATA").is_none() {
            self.needed_item(profile, "authorization_endpoint")?;
            let message = format!(
                "{} has no METADATA, so it sends users away and signs nobody in",
                profile.id
            );
            self.log.warn(
                &profile.origin,
                message,
                "add the URL of the provider's openid-configuration",
            );
        }
        let types = self.item(profile, "response_types").unwrap_or("code");
        let uses_code = types.split([' ', '+']).any(|kind| kind.eq_ignore_ascii_case("code"));
        let types = if uses_code { "code" } else { "id_token" };
        let client = self.client(profile, types, uses_code)?;
        Some(Work::OpenId(Box::new(OpenId {
            discovery: self.url(profile, "METADATA").map(Discovery::new),
            authorization: self.url(profile, "authorization_endpoint"),
            token: self.url(profile, "AccessTokenEndpoint"),
            end_session: self.url(profile, "end_session_endpoint"),
            issuer: self.item(profile, "issuer").map(str::to_owned),
            issuer_prefixes: self.list(profile, "ValidTokenIssuerPrefixes"),
            audience: self.item(profile, "IdTokenAudience").unwrap_or(&client.id).to_owned(),
            uses_code,
            logs_out: self.flag(profile, "SingleLogoutEnabled", true),
            client,
        })))
    }

    pub(super) fn oauth(&mut self, profile: &Profile) -> Option<Work> {
        let client = self.client(profile, "code", true);
        self.needed_item(profile, "authorization_endpoint")
            .and(self.needed_item(profile, "AccessTokenEndpoint"))?;
        let mut claims = self.url(profile, "ClaimsEndpoint");
        let format = self
            .item(profile, "ClaimsEndpointFormatName")
            .zip(self.item(profile, "ClaimsEndpointFormat"));
        if let Some((url, (name, format))) = claims.as_mut().zip(format) {
            url.query_pairs_mut().append_pair(name, format);
        }
        let method = self.item(profile, "BearerTokenTransmissionMethod").unwrap_or_default();
        let parameter =
            self.item(profile, "ClaimsEndpointAccessTokenName").unwrap_or("access_token");
        Some(Work::OAuth(Box::new(OAuth {
            client: client?,
            authorization: self.url(profile, "authorization_endpoint")?,
            token: self.url(profile, "AccessTokenEndpoint")?,
            claims,
            token_parameter: (!method.eq_ignore_ascii_case("AuthorizationHeader"))
                .then(|| parameter.to_owned()),
            kept: self.list(profile, "ExtraParamsInAccessTokenEndpointResponse"),
            passed_on: self.list(profile, "ExtraParamsInClaimsEndpointRequest"),
            error_member: self
                .item(profile, "ResponseErrorCodeParamName")
                .unwrap_or("error")
                .to_owned(),
            user_agent: self.item(profile, "UserAgentForClaimsExchange").map(str::to_owned),
            reads_paths: self.flag(profile, "ResolveJsonPathsInJsonTokens", false),
        })))
    }

    fn client(&mut self, profile: &Profile, response_type: &str, redeems: bool) -> Option<Client> {
        let is_open_id = profile.protocol == saml_issuer_policy::journey::Protocol::OpenIdConnect;
        let id = self.needed_item(profile, "client_id")?.to_owned();
        let modes = [("query", "query"), ("form_post", "form_post"), ("fragment", "form_post")];
        let mode =
            self.word(profile, "response_mode", &modes).or(is_open_id.then_some("form_post"));
        let scope = self.item(profile, "scope").or(is_open_id.then_some("openid"));
        let own = [
            ("client_id", Some(&*id)),
            ("response_type", Some(response_type)),
            ("response_mode", mode),
            ("scope", scope),
        ];
        let mut parameters: Vec<_> = own
            .iter()
            .filter_map(|(name, value)| Some(((*name).to_owned(), (*value)?.to_owned())))
            .collect();
        for pair in self.list(profile, "AdditionalRequestQueryParameters") {
            parameters.extend(
                pair.split_once('=').map(|(name, value)| (name.to_owned(), value.to_owned())),
            );
        }
        let methods = [
            ("client_secret_post", Proof::InBody),
            ("client_secret_basic", Proof::Basic),
            ("private_key_jwt", Proof::Signed),
        ];
        let proof = match self
            .word(profile, "token_endpoint_auth_method", &methods)
            .unwrap_or(Proof::InBody)
        {
            _ if !redeems => ClientProof::None,
            Proof::InBody if profile.key("client_secret").is_none() => ClientProof::None,
            Proof::InBody => ClientProof::InBody(self.key(profile, "client_secret", false)?),
            Proof::Basic => ClientProof::Basic(self.key(profile, "client_secret", false)?),
            Proof::Signed => {
                let hash = self.word(
                    profile,
                    "token_signing_algorithm",
                    &[("RS256", Hash::Sha256), ("RS512", Hash::Sha512)],
                );
                ClientProof::Signed(
                    self.key(profile, "assertion_signing_key", true)?,
                    hash.unwrap_or(Hash::Sha256),
                )
            }
        };
        let posts = self.word(profile, "HttpBinding", &[("GET", false), ("POST", true)]);
        Some(Client {
            id,
            proof,
            parameters,
            has_policy_in_redirect: self.flag(profile, "UsePolicyInRedirectUri", false),
            posts: is_open_id || posts != Some(false),
        })
    }

    pub(super) fn saml(&mut self, profile: &Profile) -> Option<Work> {
        let partner = match self.needed_item(profile, "PartnerEntity")?.starts_with('<') {
            true => Partner::Inline(Arc::new(self.read(profile, "PartnerEntity", |text| {
                let mistake = |cause| {
                    Mistake::new(
                        format!("the provider's metadata cannot be used: {cause}"),
                        "correct it",
                    )
                };
                SamlProvider::parse(text).map_err(mistake)
            })?)),
            false => Partner::Remote(self.url(profile, "PartnerEntity")?, Box::default()),
        };
        let hashes = [
            ("Sha1", Hash::Sha1),
            ("Sha256", Hash::Sha256),
            ("Sha384", Hash::Sha384),
            ("Sha512", Hash::Sha512),
        ];
        let hash = self.word(profile, "XmlSignatureAlgorithm", &hashes).unwrap_or(Hash::Sha256);
        let signs_requests = self.flag(profile, "WantsSignedRequests", true);
        let must_be_encrypted = self.flag(profile, "WantsEncryptedAssertions", false);
        let mut key = |role, is_needed: bool| {
            (is_needed || profile.key(role).is_some())
                .then(|| self.key(profile, role, true))
                .flatten()
        };
        Some(Work::Saml(Box::new(Saml {
            partner,
            signing_key: key("SamlMessageSigning", signs_requests),
            decryption_key: key("SamlAssertionDecryption", must_be_encrypted),
            signs_requests,
            hash,
            signatures: Signatures {
                on_response: self.flag(profile, "ResponsesSigned", true),
                on_assertion: self.flag(profile, "WantsSignedAssertions", true),
                allows_sha1: hash == Hash::Sha1,
            },
            must_be_encrypted,
            forces: self.flag(profile, "ForceAuthN", false),
            provider_name: self.item(profile, "ProviderName").unwrap_or_default().to_owned(),
            name_id_format: self.item(profile, "NameIdPolicyFormat").unwrap_or_default().to_owned(),
            allow_create: profile.flag("NameIdPolicyAllowCreate"),
            classes: self.list(profile, "IncludeAuthnContextClassReferences"),
            extensions: self
                .read(profile, "AuthenticationRequestExtensions", extensions)
                .unwrap_or_default(),
            logs_out: self.flag(profile, "SingleLogoutEnabled", true),
        })))
    }

    /// `Protocol Name="None"` reads a hint if it says whom to trust, and otherwise only sets claims.
    pub(super) fn hint(&mut self, profile: &Profile) -> Option<Work> {
        let key = match (profile.item("METADATA"), profile.key("client_secret")) {
            (Some(_), _) => {
                HintKey::Published(Box::new(Discovery::new(self.url(profile, "METADATA")?)))
            }
            (None, Some(_)) => {
                self.needed_item(profile, "issuer")?;
                HintKey::Shared(self.key(profile, "client_secret", false)?)
            }
            (None, None) => return Some(Work::Transform),
        };
        let audience = self.item(profile, "IdTokenAudience").map(str::to_owned);
        if audience.is_none() {
            let message =
                format!("{} accepts a token that its issuer made for any audience", profile.id);
            self.log.warn(&profile.origin, message, "add the metadata item IdTokenAudience");
        }
        Some(Work::Hint(Box::new(Hint {
            key,
            issuer: self.item(profile, "issuer").map(str::to_owned),
            audience,
        })))
    }

    fn list(&mut self, profile: &Profile, key: &str) -> Vec<String> {
        let members = self.item(profile, key).unwrap_or_default().split(',').map(str::trim);
        members.filter(|member| !member.is_empty()).map(str::to_owned).collect()
    }
}

fn extensions(text: &str) -> Result<String, Mistake> {
    let mistake = |cause: String| {
        Mistake::new(format!("the extensions are not XML: {cause}"), "correct them")
    };
    let root = Element::parse(&format!("<all>{text}</all>"), Dialect::Message)
        .map_err(|error| mistake(error.to_string()))?;
    let method = Method { namespaces: Namespaces::Exclusive(Default::default()), comments: false };
    let canonical = root.children().map(|child| canonicalize(child, &[&root], None, &method));
    canonical.collect::<Result<_, _>>().map_err(|error| mistake(error.to_string()))
}
