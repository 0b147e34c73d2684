//! `RestfulProvider`.

use http::HeaderName;
use saml_issuer_policy::claims::DefaultValue;
use saml_issuer_policy::journey::Profile;

use super::compiler::Compiler;
use crate::address::Address;
use crate::program::{Authentication, Carrier, Rest, Task, Work};

/// Headers that say where a request goes or where it ends.
const FRAMING_HEADERS: [&str; 5] =
    ["host", "content-length", "transfer-encoding", "connection", "upgrade"];

#[derive(Clone, Copy)]
enum Scheme {
    None,
    Basic,
    Bearer,
    Certificate,
    ApiKey,
}

impl Compiler<'_> {
    pub(super) fn rest(&mut self, profile: &Profile, task: &Task) -> Option<Work> {
        let carriers = [
            ("Body", Carrier::Body),
            ("Form", Carrier::Form),
            ("Header", Carrier::Header),
            ("Url", Carrier::Url),
            ("QueryString", Carrier::QueryString),
        ];
        let carrier = self.word(profile, "SendClaimsIn", &carriers).unwrap_or(Carrier::Body);
        let authentication = self.authentication(profile, task);
        let source = self.needed_item(profile, "ServiceUrl")?;
        let origin = &profile.item("ServiceUrl")?.origin;
        let address = Address::parse(source, |inside| {
            let input =
                task.inputs.iter().position(|input| input.is(inside) || input.claim.id.is(inside));
            let mut resolver = || {
                DefaultValue::read(&format!("{{{inside}}}"), &self.journey.facts, origin, self.log)
            };
            input.map(Ok).or_else(|| Some(resolver()).filter(|read| !read.is_literal()).map(Err))
        });
        let address = self.log.accept(origin, address)?;
        self.calls(&address.start);
        if matches!(address.start.host_str(), Some("graph.microsoft.com" | "graph.windows.net")) {
            let message = format!(
                "{} calls Microsoft Graph, which acts on the old tenant's users",
                profile.id
            );
            self.log.warn(origin, message, "use a directory profile, or a service of your own");
        }
        for input in task.inputs.iter().filter(|_| carrier == Carrier::Header) {
            if !HeaderName::try_from(&input.partner)
                .is_ok_and(|name| !FRAMING_HEADERS.contains(&name.as_str()))
            {
                self.log.error(
                    &input.origin,
                    format!("{} cannot be sent as a header", input.partner),
                    "give it another PartnerClaimType",
                );
            }
        }
        Some(Work::Rest(Box::new(Rest {
            address,
            carrier,
            authentication: authentication?,
            payload: self.named_input(profile, task, "ClaimUsedForRequestPayload"),
            reads_paths: self.flag(profile, "ResolveJsonPathsInJsonTokens", false),
        })))
    }

    /// The place of the input claim that the item `key` names.
    fn named_input(&mut self, profile: &Profile, task: &Task, key: &str) -> Option<usize> {
        let name = self.item(profile, key)?;
        let place = task.inputs.iter().position(|input| input.claim.id.is(name) || input.is(name));
        if place.is_none() {
            self.log.error(
                &profile.item(key)?.origin,
                format!("{name} is not an input claim"),
                "add it to InputClaims",
            );
        }
        place
    }

    fn authentication(&mut self, profile: &Profile, task: &Task) -> Option<Authentication> {
        let schemes = [
            ("None", Scheme::None),
            ("Basic", Scheme::Basic),
            ("Bearer", Scheme::Bearer),
            ("ClientCertificate", Scheme::Certificate),
            ("ApiKeyHeader", Scheme::ApiKey),
        ];
        self.needed_item(profile, "AuthenticationType")?;
        Some(match self.word(profile, "AuthenticationType", &schemes)? {
            Scheme::None => Authentication::None,
            Scheme::Basic => Authentication::Basic {
                user: self.key(profile, "BasicAuthenticationUsername", false)?,
                password: self.key(profile, "BasicAuthenticationPassword", false)?,
            },
            Scheme::Bearer if profile.item("UseClaimAsBearerToken").is_some() => {
                let place = self.named_input(profile, task, "UseClaimAsBearerToken")?;
                self.private.insert(task.inputs[place].claim.id.key().to_owned());
                Authentication::BearerClaim(place)
            }
            Scheme::Bearer => {
                Authentication::Bearer(self.key(profile, "BearerAuthenticationToken", false)?)
            }
            Scheme::Certificate => {
                Authentication::Certificate(self.key(profile, "ClientCertificate", true)?)
            }
            Scheme::ApiKey => {
                let header = profile.keys.last().map_or("x-api-key", |key| &key.role);
                Authentication::ApiKey {
                    header: header.to_owned(),
                    key: self.key(profile, header, false)?,
                }
            }
        })
    }
}
