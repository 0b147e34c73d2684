//! Walks a journey without running it, to find its issuer and whatever must not be skipped.

use std::collections::HashSet;

use super::guards::{Blocking, Guards};
use super::purpose::{self, Purpose};
use crate::diagnostic::{Diagnostics, Origin};
use crate::journey::{
    Definitions, DisplayClaim, DisplayControl, Profile, Reference, Start, Step, StepKind, Steps,
};
use crate::operator::OperatorSettings;

/// Deeper nesting of sub-journeys and validation profiles than any real policy has.
const DEPTH: usize = 64;

/// Returns the issuer's technical profile.
pub(crate) fn walk<'a>(
    relying_party: &'a Profile,
    start: &'a Start,
    definitions: &'a Definitions,
    operator: &OperatorSettings,
    guards: &mut Guards,
    log: &mut Diagnostics,
) -> Option<&'a Profile> {
    let mut walk = Walk {
        definitions,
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
    match start {
        Start::Journey(journey, origin) => {
            walk.main_journey(journey, origin);
            walk.issuer(origin)
        }
        Start::Issuers(issuers, origin) => {
            walk.issuers.extend(issuers);
            walk.issuer(origin)
        }
        Start::Broken => None,
    }
}

struct Walk<'a, 'w> {
    definitions: &'a Definitions,
    relying_party: &'a Profile,
    operator: &'w OperatorSettings,
    guards: &'w mut Guards,
    log: &'w mut Diagnostics,
    seen: HashSet<Visit<'a>>,
    issuers: Vec<&'a Profile>,
    depth: usize,
    /// Whether a step that every user passes has signed the user in.
    signed_in: bool,
}

/// Who gets as far as some step.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Reach {
    Everyone,
    Some,
}

/// Whether whoever gets to a profile is sure to have signed in already.
#[derive(Clone, Copy, PartialEq)]
enum User {
    Known,
    Unknown,
}

#[derive(PartialEq, Eq, Hash)]
enum Visit<'a> {
    SubJourney(&'a str, Reach),
    Profile(&'a str),
}

impl<'a> Walk<'a, '_> {
    fn main_journey(&mut self, journey: &'a Steps, named_at: &Origin) {
        let always_sends = self.steps(journey, journey, Reach::Everyone);
        if !always_sends && !self.issuers.is_empty() {
            self.block(&journey.id, &journey.origin, "sends a token only if a precondition holds");
        }
        let message = format!(
            "the journey {} is not run: the sign-in source signs users in, and supplies their claims",
            journey.id
        );
        self.log.note(
            named_at,
            message,
            "to run it, put run = true under [journey] in issuer.toml",
        );
    }

    fn issuer(&mut self, origin: &Origin) -> Option<&'a Profile> {
        self.issuers.sort_by_key(|issuer| &issuer.id);
        self.issuers.dedup_by_key(|issuer| &issuer.id);
        let message = match self.issuers[..] {
            [issuer] if issuer.issues_saml() => {
                self.transformations(issuer);
                return Some(issuer);
            }
            [issuer] => format!("the issuer {} does not issue SAML2 tokens", issuer.id),
            [] => "no technical profile issues the SAML token".to_owned(),
            _ => {
                let ids: Vec<_> = self.issuers.iter().map(|issuer| issuer.id.as_str()).collect();
                format!("several technical profiles could issue the token: {}", ids.join(", "))
            }
        };
        let remedy = "name one technical profile with <OutputTokenFormat>SAML2</OutputTokenFormat> in the journey's SendClaims step";
        self.log.error(origin, message, remedy);
        None
    }

    /// Returns whether the `journey` is sure to end in a `SendClaims` step.
    fn steps(&mut self, journey: &'a Steps, main: &'a Steps, reach: Reach) -> bool {
        self.log.extend(&journey.misnumbered);
        for guard in &journey.authorizations {
            self.block(&guard.id, &guard.origin, "authorizes the journey");
        }
        for step in &journey.steps {
            let is_unconditional = step.preconditions.is_empty();
            let reach = if is_unconditional { reach } else { Reach::Some };
            match &step.kind {
                StepKind::SendClaims => self.send_claims(step, main),
                StepKind::GetClaims => self.block_step(journey, step, "GetClaims"),
                StepKind::Other(kind) => self.block_step(journey, step, kind),
                _ => {}
            }
            self.exchanges(step, reach);
            let mut sends = step.kind == StepKind::SendClaims;
            for candidate in &step.sub_journeys {
                let Some(inner) = self.definitions.sub_journeys.follow(candidate, self.log) else {
                    continue;
                };
                self.once(Visit::SubJourney(&inner.id, reach), &inner.origin, |walk| {
                    sends |= walk.steps(inner, main, reach)
                });
            }
            if sends && is_unconditional {
                return true;
            }
        }
        false
    }

    fn exchanges(&mut self, step: &'a Step, reach: Reach) {
        let user =
            if self.signed_in && reach == Reach::Everyone { User::Known } else { User::Unknown };
        for exchange in &step.exchanges {
            let signs_in = self.profile(&exchange.profile, user) == Some(Purpose::SignIn);
            self.signed_in |= signs_in && reach == Reach::Everyone;
        }
    }

    fn send_claims(&mut self, step: &'a Step, main: &'a Steps) {
        let Some(reference) = step.issuer.as_ref().or(main.default_issuer.as_ref()) else {
            return self.log.error(
                &step.origin,
                "the SendClaims step names no issuer",
                "add CpimIssuerTechnicalProfileReferenceId",
            );
        };
        let Some(issuer) = self.definitions.profiles.follow(reference, self.log) else { return };
        let format = issuer.output_token_format.as_deref().unwrap_or_default();
        if format.to_lowercase().ends_with("error") {
            self.block(&issuer.id, &step.origin, "ends the journey with an error");
        } else {
            self.issuers.push(issuer);
        }
    }

    /// Judges the profile and all that it calls, and returns what it is for.
    fn profile(&mut self, reference: &'a Reference<Profile>, user: User) -> Option<Purpose> {
        let profiles = &self.definitions.profiles;
        let profile = profiles.follow(reference, self.log)?;
        let checks = profile
            .validations
            .iter()
            .filter_map(|check| profiles.follow(&check.profile, self.log));
        let purpose = match purpose::purpose(profile, &checks.collect::<Vec<_>>()) {
            Purpose::SignIn if user == User::Known => purpose::second_factor(),
            purpose => purpose,
        };
        self.judge(profile, &reference.origin, &purpose);
        self.once(Visit::Profile(&profile.id), &profile.origin, |walk| {
            walk.transformations(profile);
            for check in &profile.validations {
                walk.profile(&check.profile, User::Unknown);
            }
            for shown in &profile.display_claims {
                if let DisplayClaim::Control(control) = shown {
                    walk.display_control(control);
                }
            }
        });
        Some(purpose)
    }

    fn judge(&mut self, profile: &Profile, named_at: &Origin, purpose: &Purpose) {
        let Profile { id, origin, .. } = profile;
        match purpose {
            Purpose::SignIn | Purpose::Housekeeping => {}
            Purpose::Page => self.log.warn(
                origin,
                format!("the page {id} is not shown"),
                "set run = true under [journey], or collect what it asks for in the sign-in source",
            ),
            Purpose::Telemetry => self.log.warn(
                origin,
                format!("{id} sends no telemetry"),
                "use the audit log instead",
            ),
            Purpose::Guard(reason) => self.block(id, named_at, reason),
        }
    }

    fn display_control(&mut self, reference: &Reference<DisplayControl>) {
        let Some(control) = self.definitions.display_controls.follow(reference, self.log) else {
            return;
        };
        for check in control.actions.iter().flat_map(|action| &action.validations) {
            self.profile(&check.profile, User::Unknown);
        }
    }

    fn transformations(&mut self, profile: &Profile) {
        let released = &self.relying_party.output_claims;
        for reference in profile.input_transformations.iter().chain(&profile.output_transformations)
        {
            let Some(found) = self.definitions.transformations.follow(reference, self.log) else {
                continue;
            };
            if purpose::asserts(found, profile) {
                self.block(&profile.id, &reference.origin, &format!("asserts with {}", found.id));
            }
            for made in found.outputs.iter().map(|output| &output.claim) {
                if released.iter().any(|output| output.claim == *made) {
                    let message = format!(
                        "the claims transformation {}, which makes the output claim {made}, is not run",
                        found.id
                    );
                    let remedy = "set run = true under [journey], have the sign-in source supply the claim, or give it a DefaultValue";
                    self.log.warn(&reference.origin, message, remedy);
                }
            }
        }
    }

    fn block_step(&mut self, journey: &Steps, step: &Step, kind: &str) {
        let id = format!("{}#{}", journey.id, step.order);
        self.block(&id, &step.origin, &format!("is a step of the type {kind:?}"));
    }

    fn block(&mut self, id: &str, origin: &Origin, reason: &str) {
        let mut handled = self.operator.handled_elsewhere.iter();
        if handled.any(|(handled, _)| handled.eq_ignore_ascii_case(id)) {
            self.guards.lifted.insert(id.to_lowercase());
            let message = format!("{id} {reason}, and is marked as handled elsewhere");
            return self.log.note(origin, message, "make sure that it is");
        }
        let message = format!("{id} {reason}; it would be skipped, so the policy is refused");
        self.guards.blocking.push(Blocking { id: id.to_owned(), origin: origin.clone(), message });
    }

    fn once(&mut self, what: Visit<'a>, origin: &Origin, visit: impl FnOnce(&mut Self)) {
        if self.depth == DEPTH {
            return self.log.error(
                origin,
                format!("the journey nests more than {DEPTH} deep"),
                "flatten it",
            );
        }
        if self.seen.insert(what) {
            self.depth += 1;
            visit(self);
            self.depth -= 1;
        }
    }
}
