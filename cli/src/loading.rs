//! A configuration folder as every command reads it: with its journeys compiled.

use std::path::Path;

use anyhow::{Result, bail};
use saml_issuer_core::Configuration;
use saml_issuer_journey::Journeys;

pub(crate) fn load(folder: &Path) -> (Configuration, Option<Journeys>) {
    let mut configuration = Configuration::load(folder);
    let journeys = Journeys::compile(&mut configuration);
    (configuration, journeys)
}

/// `tenant/policy` of the policy that `wanted` names, with or without its tenant, or of the only one.
pub(crate) fn pick_policy(configuration: &Configuration, wanted: Option<&str>) -> Result<String> {
    let all: Vec<_> = configuration
        .policy_names()
        .into_iter()
        .map(|(tenant, id)| format!("{tenant}/{id}"))
        .collect();
    let is_wanted = |path: &&String| {
        wanted.is_none_or(|wanted| {
            path.eq_ignore_ascii_case(wanted)
                || path.to_lowercase().ends_with(&format!("/{}", wanted.to_lowercase()))
        })
    };
    let errors = configuration.errors().join("\n");
    match all.iter().filter(is_wanted).collect::<Vec<_>>()[..] {
        [only] => Ok(only.clone()),
        [] if !errors.is_empty() => bail!("that policy is not served\n{errors}"),
        [] => bail!("there is no such policy; there are: {}", all.join(", ")),
        _ => bail!("name one of these policies: {}", all.join(", ")),
    }
}
