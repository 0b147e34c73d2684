//! SAML identity providers (profiles 4.1).

use std::sync::Arc;

use jiff::SignedDuration;
use saml_issuer_core::seam::{
    self, Ending, Outgoing, Parameters, Received, SamlSession, ServiceProvider, is_ranked,
    printable,
};
use saml_issuer_store::Unavailable;
use saml_issuer_xml::signature::Signer;
use saml_issuer_xml::time::{self, Precision};
use saml_issuer_xml::{Document, WriteError, Writer, text, token, urn};
use serde_json::{Map, Value, json};

use super::progress::Challenge;
use super::provider::{DECLINED, Vouched};
use super::state::Run;
use super::task::Inputs;
use crate::federation::{Asserted, Expected, SamlProvider};
use crate::limit;
use crate::program::{Partner, Saml, Task};
use crate::stop::Stop;

impl Run<'_> {
    async fn partner(&self, saml: &Saml) -> Result<Arc<SamlProvider>, Stop> {
        let provider = match &saml.partner {
            Partner::Inline(provider) => provider.clone(),
            Partner::Remote(url, cached) => {
                let load = async {
                    let bytes = self.shared.network.download(url, limit::PAGE_BYTES).await?;
                    let parsed = text::decode(&bytes)
                        .map_err(|error| error.to_string())
                        .and_then(|text| SamlProvider::parse(&text));
                    let provider = parsed.map_err(|cause| {
                        Unavailable::new(format!("{}: {cause}", printable(url)))
                    })?;
                    Ok((provider, SignedDuration::from_hours(1)))
                };
                cached.get(self.now, seam::TIMEOUT, load).await?
            }
        };
        match provider.valid_until.is_some_and(|end| end <= self.now) {
            true => Err(Stop::failed("the provider's metadata has expired")),
            false => Ok(provider),
        }
    }

    fn own_side(&self, task: &Task) -> Result<ServiceProvider, Stop> {
        let profile = self
            .journey
            .definitions
            .profiles
            .get(&task.id)
            .ok_or_else(|| Stop::failed("the profile is gone"))?;
        Ok(ServiceProvider::of(self.journey, profile, self.visit.base_url))
    }

    pub(super) async fn saml_request(
        &self,
        task: &Task,
        saml: &Saml,
        inputs: &Inputs<'_>,
        challenge: &mut Challenge,
    ) -> Result<Outgoing, Stop> {
        let provider = self.partner(saml).await?;
        let (binding, url) = (provider.sign_in.0, provider.sign_in.1.as_str());
        challenge.nonce = token::saml_id();
        let failed = |error: WriteError| Stop::failed(error.to_string());
        let request = self
            .authn_request(
                saml,
                &self.own_side(task)?,
                url,
                &challenge.nonce,
                inputs.text("subject"),
            )
            .map_err(failed)?;
        if !saml.signs_requests && !provider.wants_signed_requests {
            return Ok(Outgoing::unsigned((binding, url), "SAMLRequest", request, &self.state()));
        }
        let name = saml.signing_key.as_ref().ok_or_else(|| {
            Stop::failed("the provider wants signed requests, and the profile has no key")
        })?;
        let key = self.visit.keys.key(name, self.now).await?;
        let signer = Signer::new(&key, saml.hash, self.now).map_err(failed)?;
        Outgoing::signed(
            (binding, url),
            "SAMLRequest",
            (request, &challenge.nonce),
            Some(&self.state()),
            signer,
        )
        .map_err(failed)
    }

    fn authn_request(
        &self,
        saml: &Saml,
        own: &ServiceProvider,
        url: &str,
        id: &str,
        subject: Option<String>,
    ) -> Result<Document, WriteError> {
        let (mut xml, assertion) = (Writer::new(), [("xmlns:saml", urn::ASSERTION)]);
        let attributes = [
            ("xmlns:samlp", urn::PROTOCOL),
            ("AssertionConsumerServiceURL", &own.consumer_url),
            ("Destination", url),
            ("ForceAuthn", if saml.forces || self.visit.login.is_forced() { "true" } else { "" }),
            ("ID", id),
            ("IssueInstant", &time::format(self.now, Precision::Milliseconds)),
            ("ProtocolBinding", urn::HTTP_POST),
            ("ProviderName", &saml.provider_name),
            ("Version", "2.0"),
        ];
        xml.open("samlp:AuthnRequest", &attributes)
            .leaf("saml:Issuer", &assertion, &own.entity_id)
            .signature_goes_here();
        if !saml.extensions.is_empty() {
            xml.open("samlp:Extensions", &[]).embed(&saml.extensions).close();
        }
        if let Some(subject) = subject {
            xml.open("saml:Subject", &assertion).leaf("saml:NameID", &[], &subject).close();
        }
        if !saml.name_id_format.is_empty() || saml.allow_create.is_some() {
            let allow_create = saml.allow_create.map(|flag| flag.to_string()).unwrap_or_default();
            xml.leaf(
                "samlp:NameIDPolicy",
                &[("AllowCreate", &allow_create), ("Format", &saml.name_id_format)],
                "",
            );
        }
        if !saml.classes.is_empty() {
            xml.open("samlp:RequestedAuthnContext", &[]);
            for class in &saml.classes {
                xml.leaf("saml:AuthnContextClassRef", &assertion, class);
            }
        }
        xml.finish()
    }

    pub(super) async fn saml_answer(
        &self,
        task: &Task,
        saml: &Saml,
        answer: &Parameters<'_>,
        challenge: &Challenge,
    ) -> Result<Vouched, Stop> {
        let received = Received::decode("SAMLResponse", &Parameters::default(), Some(answer));
        let received = received.map_err(|error| {
            Stop::failed(format!("the provider's answer cannot be read: {error}"))
        })?;
        let (provider, own) = (self.partner(saml).await?, self.own_side(task)?);
        let file = match &saml.decryption_key {
            Some(name) => Some(self.visit.keys.key(name, self.now).await?),
            None => None,
        };
        let versions = file.iter().flat_map(|file| file.published(self.now));
        let expected = Expected {
            provider: &provider,
            signatures: saml.signatures,
            must_be_encrypted: saml.must_be_encrypted,
            keys: &versions.flat_map(|version| &version.key).collect::<Vec<_>>(),
            audience: &own.entity_id,
            recipient: &own.consumer_url,
            request_id: &challenge.nonce,
            now: self.now,
        };
        let asserted = expected.check(&received.root)?.ok_or(DECLINED)?;
        let ending = || {
            let (binding, url) = provider.logout.clone().filter(|_| saml.logs_out)?;
            let (key, name_id) = (saml.signing_key.clone()?, asserted.name_id.clone()?);
            let (issuer, session_index) = (own.entity_id.clone(), asserted.session_index.clone());
            Some(Ending::Saml(Box::new(SamlSession {
                binding,
                url,
                issuer,
                key,
                name_id,
                session_index,
            })))
        };
        Ok(Vouched {
            claims: claims(&asserted),
            reads_paths: false,
            ending: ending(),
            instant: Some(asserted.instant),
            class: asserted.class.filter(|class| is_ranked(class)),
        })
    }
}

/// The NameID goes by B2C's name for it, and by each of its qualifiers.
fn claims(asserted: &Asserted) -> Value {
    let mut claims = Map::new();
    for (name, value) in asserted
        .attributes
        .iter()
        .filter(|(name, _)| !name.eq_ignore_ascii_case("assertionSubjectName"))
    {
        claims
            .entry(name)
            .or_insert(json!([]))
            .as_array_mut()
            .into_iter()
            .for_each(|values| values.push(value.clone().into()));
    }
    if let Some(name_id) = &asserted.name_id {
        for name in ["assertionSubjectName", &name_id.sp_name_qualifier, &name_id.name_qualifier] {
            claims.insert(name.to_owned(), name_id.value.clone().into());
        }
    }
    claims.into()
}
