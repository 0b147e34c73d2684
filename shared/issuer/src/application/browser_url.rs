//! The URLs that applications register.

use saml_issuer_policy::diagnostic::Mistake;
use saml_issuer_xml::text::quote;

/// Checks a URL that a browser will be sent to. It is kept as written, since requests must match it.
pub(super) fn browser_url(text: &str) -> Result<String, Mistake> {
    let text = text.trim();
    let is_web = |url: url::Url| {
        matches!(url.scheme(), "http" | "https")
            && text.get(url.scheme().len()..).is_some_and(|rest| rest.starts_with("://"))
    };
    if url::Url::parse(text).is_ok_and(is_web)
        && !text.contains(|c: char| c.is_control() || c.is_whitespace())
    {
        return Ok(text.to_owned());
    }
    Err(Mistake::new(
        format!("{} is not an HTTP or HTTPS URL", quote(text)),
        "give the full URL, without spaces",
    ))
}
