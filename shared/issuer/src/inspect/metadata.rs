//! Says which endpoints and certificates a metadata document has.

use saml_issuer_xml::key::Certificate;
use saml_issuer_xml::{Element, urn};

type Fact = (&'static str, String);

pub(super) fn facts(root: &Element) -> Vec<Fact> {
    let mut facts = Vec::new();
    for element in root.descendants().filter(|element| *element.name.namespace == *urn::METADATA) {
        facts.extend(match element.local() {
            "EntityDescriptor" => {
                Some(("entityID", element.attribute("entityID").unwrap_or_default().to_owned()))
            }
            "IDPSSODescriptor" => Some(("Role", "identity provider".into())),
            "SPSSODescriptor" => Some(("Role", "service provider".into())),
            "SingleSignOnService" => Some(("Login URL", endpoint(element))),
            "SingleLogoutService" => Some(("Logout URL", endpoint(element))),
            "AssertionConsumerService" => Some(("Consumer URL", endpoint(element))),
            "NameIDFormat" => Some(("NameID format", element.text())),
            "KeyDescriptor" => Some(("Certificate", certificates(element))),
            _ => None,
        });
        facts.extend(element.attribute("validUntil").map(|time| ("Valid until", time.to_owned())));
    }
    facts
}

fn endpoint(service: &Element) -> String {
    let [binding, url] =
        ["Binding", "Location"].map(|name| service.attribute(name).unwrap_or_default());
    format!("{url} ({})", binding.rsplit(':').next().unwrap_or_default())
}

fn certificates(descriptor: &Element) -> String {
    let describe = |one: Certificate| {
        format!(
            "{}, expires {}, SHA-256 {}",
            one.subject,
            one.expires.strftime("%F"),
            one.fingerprint()
        )
    };
    let mut described = Vec::new();
    for element in descriptor.select(&["KeyInfo", "X509Data", "X509Certificate"]) {
        match Certificate::from_text(&element.text()) {
            Ok(chain) => described.extend(chain.into_iter().map(describe)),
            Err(error) => described.push(error.to_string()),
        }
    }
    format!(
        "for {}: {}",
        descriptor.attribute("use").unwrap_or("signing and encryption"),
        described.join("; ")
    )
}
