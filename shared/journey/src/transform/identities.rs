//! Transformations of accounts at other providers.

use saml_issuer_policy::claims::ClaimValue;

use super::call::{Call, Done, Method};
use super::slot::{Kind, list, optional, text};
use crate::identity;

pub(super) const METHODS: &[Method] = &[
    Method {
        name: "CreateAlternativeSecurityId",
        inputs: &[text("key"), text("identityProvider")],
        parameters: &[],
        outputs: &[text("alternativeSecurityId")],
        run: |call| create(call, "identityProvider", "key", "alternativeSecurityId"),
    },
    Method {
        name: "CreateUserIdentity",
        inputs: &[text("issuerUserId"), text("issuer")],
        parameters: &[],
        outputs: &[text("userIdentity")],
        run: |call| create(call, "issuer", "issuerUserId", "userIdentity"),
    },
    Method {
        name: "AddItemToAlternativeSecurityIdCollection",
        inputs: &[text("item"), optional("collection", Kind::List)],
        parameters: &[],
        outputs: &[list("collection")],
        run: add,
    },
    Method {
        name: "AddItemToUserIdentityCollection",
        inputs: &[text("item"), optional("collection", Kind::List)],
        parameters: &[],
        outputs: &[list("collection")],
        run: add,
    },
    Method {
        name: "GetIdentityProvidersFromAlternativeSecurityIdCollectionTransformation",
        inputs: &[optional("alternativeSecurityIdCollection", Kind::List)],
        parameters: &[],
        outputs: &[list("identityProvidersCollection")],
        run: |call| issuers(call, "alternativeSecurityIdCollection", "identityProvidersCollection"),
    },
    Method {
        name: "GetIssuersFromUserIdentityCollectionTransformation",
        inputs: &[optional("userIdentityCollection", Kind::List)],
        parameters: &[],
        outputs: &[list("issuersCollection")],
        run: |call| issuers(call, "userIdentityCollection", "issuersCollection"),
    },
    Method {
        name: "RemoveAlternativeSecurityIdByIdentityProvider",
        inputs: &[optional("identityProvider", Kind::Text), optional("collection", Kind::List)],
        parameters: &[],
        outputs: &[list("collection")],
        run: |call| remove(call, "identityProvider"),
    },
    Method {
        name: "RemoveUserIdentityFromCollectionByIssuer",
        inputs: &[optional("issuer", Kind::Text), optional("collection", Kind::List)],
        parameters: &[],
        outputs: &[list("collection")],
        run: |call| remove(call, "issuer"),
    },
];

fn create(call: &mut Call<'_>, issuer: &str, id: &str, output: &str) -> Done {
    call.set_text(output, identity::write(&call.value(issuer)?.text(), &call.value(id)?.text()))
}

fn add(call: &mut Call<'_>) -> Done {
    let (mut members, item) = (call.list("collection"), call.value("item")?.text());
    members.retain(|member| *member != item);
    members.push(item);
    call.set("collection", ClaimValue::List(members))
}

fn issuers(call: &mut Call<'_>, input: &str, output: &str) -> Done {
    let mut issuers = Vec::new();
    for member in call.list(input) {
        issuers.push(identity::read(&member)?.issuer);
    }
    call.set(output, ClaimValue::List(issuers))
}

fn remove(call: &mut Call<'_>, role: &str) -> Done {
    let (issuer, mut kept) =
        (call.optional(role).map(ClaimValue::text).unwrap_or_default(), Vec::new());
    for member in call.list("collection") {
        if !identity::read(&member)?.issuer.eq_ignore_ascii_case(&issuer) {
            kept.push(member);
        }
    }
    call.set("collection", ClaimValue::List(kept))
}
