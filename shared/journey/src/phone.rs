//! Phone numbers.

use phonenumber::country::Id;

pub(crate) struct Phone {
    pub(crate) calling_code: u16,
    pub(crate) national: String,
    /// The ISO 3166 code, if the number belongs to exactly one country.
    pub(crate) country: Option<String>,
}

impl Phone {
    /// `country` is an ISO 3166 code or a calling code, and counts for a number without a `+`.
    pub(crate) fn parse(text: &str, country: Option<&str>) -> Option<Self> {
        let text = text.trim();
        if text.len() > 40 || !text.chars().all(|c| c.is_ascii_digit() || "+ -.()".contains(c)) {
            return None;
        }
        let country = country.map(str::trim).filter(|_| !text.starts_with('+'));
        let number = match country.map(|given| (given, given.to_ascii_uppercase().parse::<Id>())) {
            Some((_, Ok(id))) => phonenumber::parse(Some(id), text),
            Some((code, _)) => {
                phonenumber::parse(None, format!("+{}{text}", code.trim_start_matches('+')))
            }
            None => phonenumber::parse(None, text),
        };
        let number = number.ok()?;
        let phone = Self {
            calling_code: number.code().value(),
            national: number.national().to_string(),
            country: number.country().id().map(|id| id.as_ref().to_owned()),
        };
        // E.164 allows 15 digits.
        (phone.national.len() >= 4 && phone.international().len() <= 16).then_some(phone)
    }

    /// As E.164 writes it.
    pub(crate) fn international(&self) -> String {
        format!("+{}{}", self.calling_code, self.national)
    }

    /// The country, or else the main one of those that share the calling code.
    pub(crate) fn region(&self) -> Option<String> {
        let main = || {
            Some((*phonenumber::metadata::DATABASE.region(&self.calling_code)?.first()?).to_owned())
        };
        self.country.clone().or_else(main)
    }
}

pub(crate) fn is_country(code: &str) -> bool {
    code.parse::<Id>().is_ok()
}
