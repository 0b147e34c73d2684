//! Walks the user journey, which is never run, to find its issuer and whatever must not be skipped.
//!
//! Signing in, signing up, resetting a password, federating and reading the directory are the job
//! of the sign-in source. A step that could deny access or add a factor stops the policy instead.

use std::collections::HashSet;

use crate::diagnostic::{Diagnostics, Origin};
use crate::guards::{Blocking, Guards};
use crate::model::{Merged, Model, Part};
use crate::operator::OperatorSettings;
use crate::step::{self, Purpose};

/// Deeper nesting of sub-journeys and validation profiles than any real policy has.
const DEPTH: usize = 64;

/// Returns the issuer's technical profile.
pub(crate) fn walk<'a>(
    model: &Model<'a>,
    relying_party: &Merged<'a>,
    operator: &OperatorSettings,
    guards: &mut Guards,
    log: &mut Diagnostics,
) -> Option<Merged<'a>> {
    let mut walk = Walk {
        model,
        relying_party,
        operator,
        guards,
        log,
        seen: HashSet::new(),
        issuers: Vec::new(),
        depth: 0,
        signed_in: false,
    };
    walk.transformations(relying_party);
    let reference = model.relying_party.last(&["DefaultUserJourney"]);
    let origin =
        reference.map_or_else(|| model.relying_party.origin(), |reference| reference.origin());
    match reference {
        _ if model.journeys.is_empty() => {
            let profiles = model
                .profiles
                .all()
                .into_iter()
                .filter_map(|profile| model.with_includes(profile, walk.log));
            walk.issuers = profiles.filter(issues_saml).collect();
            if reference.is_some() {
                walk.log.warn(
                    &origin,
                    "no journey is defined, so the steps of this one were not checked",
                    "add the base policies, or remove DefaultUserJourney",
                );
            }
        }
        Some(reference) => {
            let journey =
                model.journeys.find("user journey", reference, "ReferenceId", walk.log)?;
            if !walk.journey(journey, journey, true) && !walk.issuers.is_empty() {
                walk.block(
                    journey.id(),
                    &journey.origin(),
                    "sends a token only if a precondition holds",
                );
            }
            let message = format!(
                "the journey {} is not run: the sign-in source signs users in, and supplies their claims",
                journey.id()
            );
            walk.log.note(
                &origin,
                message,
                "docs/moving-from-b2c.md says what takes the place of each step",
            );
        }
        None => {
            walk.log.error(
                &origin,
                "the relying party names no journey",
                "add <DefaultUserJourney ReferenceId=\"…\"/>",
            );
            return None;
        }
    }
    walk.issuer(&origin)
}

struct Walk<'a, 'w> {
    model: &'w Model<'a>,
    relying_party: &'w Merged<'a>,
    operator: &'w OperatorSettings,
    guards: &'w mut Guards,
    log: &'w mut Diagnostics,
    seen: HashSet<(&'static str, String)>,
    issuers: Vec<Merged<'a>>,
    depth: usize,
    /// Whether a step that every user passes has signed the user in.
    signed_in: bool,
}

impl<'a> Walk<'a, '_> {
    fn issuer(&mut self, origin: &Origin) -> Option<Merged<'a>> {
        self.issuers.sort_by_key(Merged::id);
        self.issuers.dedup_by_key(|issuer| issuer.id());
        let remedy = "name one technical profile with <OutputTokenFormat>SAML2</OutputTokenFormat> in the journey's SendClaims step";
        match &self.issuers[..] {
            [issuer] if issues_saml(issuer) => {
                let issuer = issuer.clone();
                self.transformations(&issuer);
                return Some(issuer);
            }
            [issuer] => self.log.error(
                origin,
                format!("the issuer {} does not issue SAML2 tokens", issuer.id()),
                remedy,
            ),
            [] => self.log.error(origin, "no technical profile issues the SAML token", remedy),
            several => {
                let ids: Vec<_> = several.iter().map(Merged::id).collect();
                self.log.error(
                    origin,
                    format!("several technical profiles could issue the token: {}", ids.join(", ")),
                    remedy,
                );
            }
        }
        None
    }

    /// Returns whether the journey is sure to end in a `SendClaims` step. `certain` says that every
    /// user gets this far.
    fn journey(&mut self, journey: &Merged<'a>, top: &Merged<'a>, certain: bool) -> bool {
        let guards = journey.below(&[
            "Authorization",
            "AuthorizationTechnicalProfiles",
            "AuthorizationTechnicalProfile",
        ]);
        for guard in guards.parts() {
            self.block(
                guard.attribute("ReferenceId").unwrap_or_default(),
                &guard.origin(),
                "authorizes the journey",
            );
        }
        for (order, step) in journey.steps(self.log) {
            let kind = step.attribute("Type").unwrap_or_default();
            let always = step.last(&["Preconditions", "Precondition"]).is_none();
            let mut ends = kind.eq_ignore_ascii_case("SendClaims");
            match kind.to_ascii_lowercase().as_str() {
                "claimsexchange"
                | "combinedsigninandsignup"
                | "claimsproviderselection"
                | "invokesubjourney"
                | "noop" => {}
                "sendclaims" => self.send_claims(&step, top),
                _ => self.block(
                    &format!("{}#{order}", journey.id()),
                    &step.origin(),
                    &format!("is a step of the type {kind:?}"),
                ),
            }
            let again = self.signed_in && certain && always;
            for exchange in step.list("ClaimsExchanges", "ClaimsExchange", "Id") {
                self.signed_in |= self.profile(exchange, "TechnicalProfileReferenceId", again)
                    && certain
                    && always;
            }
            for candidate in step.list("JourneyList", "Candidate", "SubJourneyReferenceId") {
                if let Some(inner) = self.model.sub_journeys.find(
                    "sub-journey",
                    candidate,
                    "SubJourneyReferenceId",
                    self.log,
                ) {
                    let kind =
                        if certain && always { "certain sub-journey" } else { "sub-journey" };
                    self.once(kind, inner, |walk| {
                        ends |= walk.journey(inner, top, certain && always)
                    });
                }
            }
            if ends && always {
                return true;
            }
        }
        false
    }

    fn send_claims(&mut self, step: &Merged<'a>, top: &Merged<'a>) {
        let naming = |merged: &Merged<'a>, attribute| {
            Some((
                *merged.parts().iter().rfind(|part| part.attribute(attribute).is_some())?,
                attribute,
            ))
        };
        let named = naming(step, "CpimIssuerTechnicalProfileReferenceId")
            .or_else(|| naming(top, "DefaultCpimIssuerTechnicalProfileReferenceId"));
        let Some((reference, attribute)) = named else {
            return self.log.error(
                &step.origin(),
                "the SendClaims step names no issuer",
                "add CpimIssuerTechnicalProfileReferenceId",
            );
        };
        let Some(issuer) = self.model.profile(reference, attribute, self.log) else { return };
        if issuer
            .last(&["OutputTokenFormat"])
            .is_some_and(|format| format.text().to_lowercase().ends_with("error"))
        {
            self.block(issuer.id(), &step.origin(), "ends the journey with an error");
        } else {
            self.issuers.push(issuer);
        }
    }

    /// Returns whether the profile signs the user in. `again` says that this has happened already.
    fn profile(&mut self, reference: Part<'a>, attribute: &str, again: bool) -> bool {
        let Some(profile) = self.model.profile(reference, attribute, self.log) else {
            return false;
        };
        let validations = profile.list(
            "ValidationTechnicalProfiles",
            "ValidationTechnicalProfile",
            "ReferenceId",
        );
        let checks: Vec<_> = validations
            .iter()
            .filter_map(|check| self.model.profile(*check, "ReferenceId", self.log))
            .collect();
        let purpose = match step::purpose(&profile, &checks) {
            Purpose::SignIn if again => step::second_factor(),
            purpose => purpose,
        };
        let (id, origin) = (profile.id(), profile.origin());
        match &purpose {
            Purpose::SignIn | Purpose::Housekeeping => {}
            Purpose::Page => self.log.warn(
                &origin,
                format!("the page {id} is not shown"),
                "collect what it asks for in the sign-in source",
            ),
            Purpose::Telemetry => self.log.warn(
                &origin,
                format!("{id} sends no telemetry"),
                "use the audit log instead",
            ),
            Purpose::Guard(reason) => self.block(id, &reference.origin(), reason),
        }
        self.once("profile", &profile, |walk| {
            walk.transformations(&profile);
            for validation in validations {
                walk.profile(validation, "ReferenceId", false);
            }
            for shown in profile.list("DisplayClaims", "DisplayClaim", "DisplayControlReferenceId")
            {
                walk.display_control(shown);
            }
        });
        purpose == Purpose::SignIn
    }

    fn display_control(&mut self, shown: Part<'a>) {
        const REFERENCE: &str = "DisplayControlReferenceId";
        let found = shown.attribute(REFERENCE).and_then(|_| {
            self.model.display_controls.find("display control", shown, REFERENCE, self.log)
        });
        let Some(control) = found else { return };
        let actions = control.below(&[
            "Actions",
            "Action",
            "ValidationClaimsExchange",
            "ValidationClaimsExchangeTechnicalProfile",
        ]);
        for action in actions.parts() {
            self.profile(*action, "TechnicalProfileReferenceId", false);
        }
    }

    fn transformations(&mut self, profile: &Merged<'a>) {
        let before =
            profile.list("InputClaimsTransformations", "InputClaimsTransformation", "ReferenceId");
        let after = profile.list(
            "OutputClaimsTransformations",
            "OutputClaimsTransformation",
            "ReferenceId",
        );
        let released =
            self.relying_party.list("OutputClaims", "OutputClaim", "ClaimTypeReferenceId");
        for reference in before.into_iter().chain(after) {
            let Some(found) = self.model.transformations.find(
                "claims transformation",
                reference,
                "ReferenceId",
                self.log,
            ) else {
                continue;
            };
            if step::asserts(found, profile) {
                self.block(
                    profile.id(),
                    &reference.origin(),
                    &format!("asserts with {}", found.id()),
                );
            }
            for made in found
                .below(&["OutputClaims", "OutputClaim"])
                .parts()
                .iter()
                .filter_map(|claim| claim.attribute("ClaimTypeReferenceId"))
            {
                if released.iter().any(|claim| claim.has("ClaimTypeReferenceId", made)) {
                    let message = format!(
                        "the claims transformation {}, which makes the output claim {made}, is not run",
                        found.id()
                    );
                    self.log.warn(
                        &reference.origin(),
                        message,
                        "have the sign-in source supply the claim, or give it a DefaultValue",
                    );
                }
            }
        }
    }

    fn block(&mut self, id: &str, origin: &Origin, reason: &str) {
        if self
            .operator
            .handled_elsewhere
            .iter()
            .any(|(handled, _)| handled.eq_ignore_ascii_case(id))
        {
            self.guards.lifted.insert(id.to_lowercase());
            return self.log.note(
                origin,
                format!("{id} {reason}, and is marked as handled elsewhere"),
                "make sure that it is",
            );
        }
        let message = format!("{id} {reason}; it would be skipped, so the policy is refused");
        self.guards.blocking.push(Blocking { id: id.to_owned(), origin: origin.clone(), message });
    }

    fn once(&mut self, kind: &'static str, merged: &Merged<'a>, visit: impl FnOnce(&mut Self)) {
        if self.depth == DEPTH {
            return self.log.error(
                &merged.origin(),
                format!("the journey nests more than {DEPTH} deep"),
                "flatten it",
            );
        }
        if self.seen.insert((kind, merged.id().to_lowercase())) {
            self.depth += 1;
            visit(self);
            self.depth -= 1;
        }
    }
}

fn issues_saml(profile: &Merged<'_>) -> bool {
    profile
        .last(&["OutputTokenFormat"])
        .is_some_and(|format| format.text().eq_ignore_ascii_case("SAML2"))
}
