//! Finds the profile that issues SAML for a journey that is run.

use super::definitions::Definitions;
use super::profile::Profile;
use super::step::{StepKind, Steps};
use crate::diagnostic::{Diagnostics, Origin};

/// Steps may also name issuers of other formats, which end the journey with an error. That error
/// is signed by this one, so there must be exactly one.
pub(crate) fn saml_issuer<'a>(
    main: &'a Steps,
    definitions: &'a Definitions,
    named_at: &Origin,
    log: &mut Diagnostics,
) -> Option<&'a Profile> {
    let steps = [main].into_iter().chain(definitions.sub_journeys.all()).flat_map(|all| &all.steps);
    let sending = steps.filter(|step| step.kind == StepKind::SendClaims);
    let references =
        sending.filter_map(|step| step.issuer.as_ref().or(main.default_issuer.as_ref()));
    let named = references.filter_map(|reference| definitions.profiles.follow(reference, log));
    let mut issuers: Vec<_> = named.filter(|profile| profile.issues_saml()).collect();
    issuers.sort_by_key(|issuer| &issuer.id);
    issuers.dedup_by_key(|issuer| &issuer.id);
    let message = match issuers[..] {
        [issuer] => return Some(issuer),
        [] => "no technical profile issues the SAML token".to_owned(),
        _ => {
            let ids: Vec<_> = issuers.iter().map(|issuer| issuer.id.as_str()).collect();
            format!("several technical profiles could issue the token: {}", ids.join(", "))
        }
    };
    let remedy = "name one technical profile with <OutputTokenFormat>SAML2</OutputTokenFormat> in the journey's SendClaims step";
    log.error(named_at, message, remedy);
    None
}
