//! Translates between SAML's authentication context classes and OpenID Connect's `acr` and `amr`.

use std::collections::BTreeMap;

use crate::message::{MULTI_FACTOR, PASSWORD_PROTECTED, RequestedContext, is_ranked};

/// Values of `amr` (RFC 8176, and Cognito's `email_otp`) that name what comes on top of a first factor.
const SECOND_FACTORS: [&str; 6] = ["mfa", "mca", "otp", "sms", "tel", "email_otp"];
/// Cognito's levels that can be reached with two factors. A passkey alone reaches the second too,
/// so they are only asked for: `amr` says what was really used.
const COGNITO_MULTI_FACTOR: [&str; 2] = ["urn:cognito:loa:4", "urn:cognito:loa:3"];

/// What the operator says of the upstream.
pub(super) struct ContextSettings {
    /// The class that every sign-in there meets.
    pub(super) stated: Option<String>,
    /// By class, the values of `acr` that stand for it.
    pub(super) acr: BTreeMap<String, Vec<String>>,
    pub(super) is_cognito: bool,
}

/// What an ID token says of a sign-in.
pub(super) struct Evidence<'a> {
    pub(super) amr: &'a [String],
    pub(super) acr: Option<&'a str>,
    pub(super) has_identities: bool,
}

impl ContextSettings {
    /// The `acr_values` that ask for `wanted`. Some providers refuse a value that they do not know,
    /// so none is made up for a request that a plain password meets.
    pub(super) fn acr_values(&self, wanted: Option<&RequestedContext>) -> String {
        let Some(wanted) = wanted else { return String::new() };
        let usual: Vec<_> =
            self.stated.iter().cloned().chain([PASSWORD_PROTECTED.into()]).collect();
        let needs_more = !wanted.is_met_by(&usual);
        let mut values = Vec::new();
        for class in wanted.candidates() {
            match self.acr.get(class) {
                Some(mapped) => values.extend(mapped.iter().map(String::as_str)),
                None if !needs_more => {}
                None if self.is_cognito && class == MULTI_FACTOR => {
                    values.extend(COGNITO_MULTI_FACTOR)
                }
                None if class.contains(char::is_whitespace) => {}
                None => values.push(class),
            }
        }
        values.join(" ")
    }

    /// The classes that a sign-in has met. The first is asserted when nothing is `wanted`.
    pub(super) fn classes(
        &self,
        evidence: &Evidence<'_>,
        wanted: Option<&RequestedContext>,
    ) -> Vec<String> {
        let used = |method: &str| evidence.amr.iter().any(|used| used == method);
        let mut classes = Vec::new();
        classes.extend(used("mfa").then_some(MULTI_FACTOR));
        classes.extend(used("pwd").then_some(PASSWORD_PROTECTED));

        // A token that names only first factors tells the whole story. One that names a second
        // factor often leaves the first out.
        let leaves_room = evidence.amr.is_empty() || SECOND_FACTORS.into_iter().any(used);
        let is_federated = evidence.has_identities || used("fed");
        classes.extend(self.stated.as_deref().filter(|_| leaves_room && !is_federated));

        if let Some(acr) = evidence.acr {
            let mapped =
                self.acr.iter().filter(|(_, values)| values.iter().any(|value| value == acr));
            classes.extend(mapped.map(|(class, _)| class.as_str()));
            let was_wanted = wanted.is_some_and(|wanted| wanted.candidates().contains(&acr));
            if (is_ranked(acr) || was_wanted) && !self.acr.contains_key(acr) {
                classes.push(acr);
            }
        }
        classes.into_iter().map(str::to_owned).collect()
    }
}

#[cfg(test)]
mod tests {
    use saml_issuer_xml::{Dialect, Element, urn};

    use super::*;

    fn wanted(comparison: &str, class: &str) -> RequestedContext {
        let text = format!(
            r#"<R Comparison="{comparison}"><AuthnContextClassRef xmlns="{}">{class}</AuthnContextClassRef></R>"#,
            urn::ASSERTION
        );
        RequestedContext::read(&Element::parse(&text, Dialect::Message).unwrap()).unwrap().unwrap()
    }

    #[test]
    fn the_upstream_is_asked_in_words_that_it_knows() {
        let microsoft = "http://schemas.microsoft.com/claims/multipleauthn";
        for (is_cognito, comparison, class, expected) in [
            (true, "exact", MULTI_FACTOR, "urn:cognito:loa:4 urn:cognito:loa:3"),
            (true, "exact", PASSWORD_PROTECTED, ""),
            (false, "better", PASSWORD_PROTECTED, MULTI_FACTOR),
            (false, "minimum", PASSWORD_PROTECTED, ""),
            (false, "exact", microsoft, &format!("{microsoft} {MULTI_FACTOR}")),
            (false, "exact", "urn:own", "urn:own"),
            (false, "exact", "two words", ""),
        ] {
            let settings = ContextSettings { stated: None, acr: BTreeMap::new(), is_cognito };
            assert_eq!(settings.acr_values(Some(&wanted(comparison, class))), expected, "{class}");
        }
    }

    #[test]
    fn cognitos_level_for_a_passkey_is_not_taken_for_two_factors() {
        let settings = ContextSettings { stated: None, acr: BTreeMap::new(), is_cognito: true };
        let evidence = Evidence {
            amr: &["swk".into()],
            acr: Some("urn:cognito:loa:3"),
            has_identities: false,
        };
        assert!(settings.classes(&evidence, Some(&wanted("exact", MULTI_FACTOR))).is_empty());
    }
}
