//! What the user has proved, and the authentication context that it amounts to.

use jiff::Timestamp;
use saml_issuer_core::seam::{MULTI_FACTOR, PASSWORD_PROTECTED};
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Proof {
    pub(super) factor: Factor,
    /// Whose it is, if the journey knew by then.
    pub(super) user: Option<String>,
    pub(super) at: Timestamp,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Factor {
    Password,
    /// The user chose one, at sign-up or in a reset.
    NewPassword,
    /// With the class that the provider vouches for.
    Provider(Option<String>),
    Hint,
    /// A code that went to an address of the user's choice.
    Code,
    /// A code that went to an address which the directory already had for the user.
    CodeOnFile,
    Phone,
    Authenticator,
}

impl Proof {
    pub(super) fn counts_for(&self, user: &str) -> bool {
        self.user.as_ref().is_none_or(|own| own.eq_ignore_ascii_case(user))
    }
}

/// The strongest first. A mailed code that lets someone choose a password is one factor, not two.
pub(super) fn classes(factors: &[&Factor]) -> Vec<String> {
    let has = |factor: Factor| factors.contains(&&factor);
    let has_password = has(Factor::Password) || has(Factor::NewPassword);
    let is_known =
        has(Factor::Password) || factors.iter().any(|factor| matches!(factor, Factor::Provider(_)));
    let has_device = has(Factor::Phone) || has(Factor::Authenticator);
    let is_multi =
        (is_known && has(Factor::CodeOnFile)) || ((is_known || has_password) && has_device);
    let vouched = factors.iter().filter_map(|factor| {
        if let Factor::Provider(class) = factor { class.as_deref() } else { None }
    });
    let all = is_multi
        .then_some(MULTI_FACTOR)
        .into_iter()
        .chain(vouched)
        .chain(has_password.then_some(PASSWORD_PROTECTED));
    all.map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::Factor::*;
    use super::*;

    #[test]
    fn the_context_names_only_what_ran() {
        for (factors, expected) in [
            (vec![], &[][..]),
            (vec![Phone], &[]),
            (vec![Hint, Provider(None)], &[]),
            (vec![Password, Code], &[PASSWORD_PROTECTED]),
            (vec![CodeOnFile, NewPassword], &[PASSWORD_PROTECTED]),
            (vec![Password, CodeOnFile], &[MULTI_FACTOR, PASSWORD_PROTECTED]),
            (vec![NewPassword, Phone], &[MULTI_FACTOR, PASSWORD_PROTECTED]),
            (vec![Provider(None), Authenticator], &[MULTI_FACTOR]),
        ] {
            assert_eq!(classes(&factors.iter().collect::<Vec<_>>()), expected);
        }
    }
}
