//! The `Metadata` items of the issuer's and the relying party's technical profiles.

use std::collections::BTreeMap;

use crate::diagnostic::{Diagnostics, Origin, slip};
use crate::model::{Merged, Part};
use crate::settings::Setting;

/// Where each setting that is not a default was made.
pub(crate) type Origins = BTreeMap<&'static str, Origin>;

pub(crate) const ISSUER_ONLY: [&str; 3] =
    ["IssuerUri", "TokenLifeTimeInSeconds", "TokenNotBeforeSkewInSeconds"];

/// The metadata items of `profile` that have one of the `names`. A slip of a name is an error;
/// any other item, such as one that belongs in the other profile (`misplaced`), gets a warning.
pub(crate) fn known_items<'a>(
    profile: &Merged<'a>,
    names: &[&'static str],
    misplaced: &[&'static str],
    log: &mut Diagnostics,
) -> Vec<(&'static str, Part<'a>)> {
    let mut known: Vec<(&'static str, Part<'a>)> = Vec::new();
    for item in profile.items() {
        let Some(key) = item.require("Key", log) else { continue };
        let origin = item.origin();
        if let Some(name) = Setting::name(key, names) {
            let twice = |(other, earlier): &(&str, Part<'_>)| {
                *other == name
                    && earlier.origin().file == origin.file
                    && earlier.text() != item.text()
            };
            if known.iter().any(twice) {
                log.error(
                    &origin,
                    format!("{name} is given twice, with different values"),
                    "keep one",
                );
            }
            known.push((name, item));
        } else if let Some(name) = Setting::name(key, misplaced) {
            let place = if ISSUER_ONLY.contains(&name) { "issuer's" } else { "relying party's" };
            log.warn(
                &origin,
                format!("{name} has no effect here"),
                format!("move it to the {place} technical profile"),
            );
        } else if let Some(mistake) = slip("setting", key, names) {
            log.report(&origin, mistake);
        } else {
            log.warn(
                &origin,
                format!("the setting {key} has no effect"),
                "remove it; docs/settings.md lists the settings",
            );
        }
    }
    known
}
