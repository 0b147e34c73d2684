//! The language of a journey, and a page's words in it.

use saml_issuer_policy::claims::{Choice, ClaimType};
use saml_issuer_policy::journey::{Content, Item, Resources};

#[derive(Clone, Copy)]
pub(crate) struct Words<'a> {
    pub(crate) resources: Option<&'a Resources>,
    /// The metadata of the page's profile, which has words for the default language.
    items: &'a [Item],
    is_default_language: bool,
}

impl<'a> Words<'a> {
    /// `page` is the key of a content definition.
    pub(crate) fn new(content: &'a Content, page: &str, language: &str, items: &'a [Item]) -> Self {
        let default = content.languages.first();
        let resources =
            content.definitions.get(page).filter(|_| default.is_some()).and_then(|definition| {
                let of = |language: &str| definition.resources.get(&language.to_lowercase());
                of(language).or_else(|| of(default?))
            });
        Self {
            resources,
            items,
            is_default_language: default.is_none_or(|default| default == language),
        }
    }

    pub(crate) fn get(&self, kind: &str, element: &str, id: &str) -> Option<&'a str> {
        self.resources?.get(kind, element, id).filter(|text| !text.is_empty())
    }

    /// The first of `ids` that the policy has words for.
    pub(crate) fn find(&self, ids: &[&str]) -> Option<&'a str> {
        ids.iter().find_map(|id| {
            let (localized, own) =
                (self.get("UxElement", "", id), item(self.items, &format!("language.{id}")));
            if self.is_default_language { own.or(localized) } else { localized.or(own) }
        })
    }

    pub(crate) fn text(&self, id: &str, ours: &str) -> String {
        self.find(&[id]).unwrap_or(ours).to_owned()
    }

    /// `others` is the metadata of the profile that failed.
    pub(crate) fn error(&self, ids: &[&str], others: &'a [Item]) -> Option<&'a str> {
        ids.iter().find_map(|id| {
            let (localized, own) =
                (self.get("ErrorMessage", "", id), item(self.items, id).or(item(others, id)));
            if self.is_default_language { own.or(localized) } else { localized.or(own) }
        })
    }

    pub(crate) fn label(&self, claim: &'a ClaimType) -> &'a str {
        let written = claim.display_name.as_deref().filter(|name| !name.is_empty());
        self.of_claim(claim, "DisplayName").or(written).unwrap_or(claim.id.as_str())
    }

    pub(crate) fn of_claim(&self, claim: &ClaimType, id: &str) -> Option<&'a str> {
        self.get("ClaimType", claim.id.as_str(), id)
    }

    pub(crate) fn choices(&self, claim: &'a ClaimType) -> &'a [Choice] {
        let localized = self.resources.and_then(|resources| resources.choices.get(claim.id.key()));
        localized.filter(|choices| !choices.is_empty()).unwrap_or(&claim.restriction.choices)
    }
}

fn item<'a>(items: &'a [Item], key: &str) -> Option<&'a str> {
    let found = items.iter().rfind(|item| item.key.eq_ignore_ascii_case(key));
    found.map(|item| item.value.as_str()).filter(|text| !text.is_empty())
}

/// The one of the `supported` languages, whose first is the default, that the user would like most.
pub(crate) fn language<'a>(
    supported: &'a [String],
    ui_locales: &str,
    accept_language: &str,
) -> &'a str {
    let weighed = accept_language.split(',').take(32).map(|range| {
        let (tag, weight) = range.split_once(';').unwrap_or((range, "q=1"));
        (tag.trim(), weight.trim().trim_start_matches("q=").parse::<f32>().unwrap_or(0.0))
    });
    let mut accepted: Vec<_> = weighed.filter(|(_, weight)| *weight > 0.0).collect();
    accepted.sort_by(|one, other| other.1.total_cmp(&one.1));
    let is_kin = |one: &str, other: &str| {
        one.split('-')
            .next()
            .zip(other.split('-').next())
            .is_some_and(|(one, other)| one.eq_ignore_ascii_case(other))
    };
    let mut wanted =
        ui_locales.split_whitespace().take(32).chain(accepted.into_iter().map(|(tag, _)| tag));
    let chosen = wanted.find_map(|tag| {
        let exact = supported.iter().find(|own| own.eq_ignore_ascii_case(tag));
        exact
            .or_else(|| supported.iter().filter(|own| is_kin(own, tag)).min_by_key(|own| own.len()))
    });
    chosen.or(supported.first()).map_or("en", String::as_str)
}

#[cfg(test)]
mod tests {
    #[test]
    fn ui_locales_come_first_then_the_browser_then_the_default() {
        let supported = ["en", "pt-br", "pt-pt", "de"].map(String::from);
        for (ui_locales, accept, expected) in [
            ("fr de-CH", "pt-PT", "de"),
            ("fr", "en;q=0.5, pt-PT", "pt-pt"),
            ("", "de;q=0, pt", "pt-br"),
            ("<x>", "fr, *", "en"),
        ] {
            assert_eq!(super::language(&supported, ui_locales, accept), expected);
        }
    }
}
