//! An account at another provider, as a claim holds it.

use saml_issuer_store::directory::Identity;
use saml_issuer_xml::token::{decode_base64, encode_base64};
use serde_json::{Value, json};

use crate::stop::Stop;

/// The text of an `alternativeSecurityId` or a `userIdentity`.
pub(crate) fn write(issuer: &str, id: &str) -> String {
    json!({"issuer": issuer.to_lowercase(), "issuerUserId": encode_base64(id.as_bytes())})
        .to_string()
}

/// Also reads the older form, which says `identityProvider` and `key`.
pub(crate) fn read(text: &str) -> Result<Identity, Stop> {
    let read = || {
        let json: Value = serde_json::from_str(text).ok()?;
        let member = |name, older| json.get(name).or(json.get(older))?.as_str();
        let id = String::from_utf8(decode_base64(member("issuerUserId", "key")?)?).ok()?;
        let issuer = member("issuer", "identityProvider")?;
        (!id.is_empty() && !issuer.is_empty()).then(|| Identity::federated(issuer, &id))
    };
    read().ok_or_else(|| Stop::failed("a claim does not hold an identity"))
}
