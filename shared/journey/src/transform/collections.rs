//! Transformations of string collections.

use saml_issuer_policy::claims::ClaimValue;

use super::call::{Call, Done, Method, same};
use super::slot::{Kind, boolean, list, optional, text};
use crate::limit;

pub(super) const METHODS: &[Method] = &[
    Method {
        name: "AddItemToStringCollection",
        inputs: &[optional("item", Kind::Text), optional("collection", Kind::List)],
        parameters: &[],
        outputs: &[list("collection")],
        run: |call| add(call, call.optional("item").map(ClaimValue::text)),
    },
    Method {
        name: "AddParameterToStringCollection",
        inputs: &[optional("collection", Kind::List)],
        parameters: &[text("item")],
        outputs: &[list("collection")],
        run: |call| add(call, call.given("item")),
    },
    Method {
        name: "GetSingleItemFromStringCollection",
        inputs: &[optional("collection", Kind::List)],
        parameters: &[],
        outputs: &[text("extractedItem")],
        run: first,
    },
    Method {
        name: "StringCollectionContains",
        inputs: &[optional("inputClaim", Kind::List)],
        parameters: &[text("item"), optional("ignoreCase", Kind::Boolean)],
        outputs: &[boolean("outputClaim")],
        run: |call| contains(call, "inputClaim", &call.parameter("item")),
    },
    Method {
        name: "StringCollectionContainsClaim",
        inputs: &[optional("collection", Kind::List), text("item")],
        parameters: &[optional("ignoreCase", Kind::Boolean)],
        outputs: &[boolean("outputClaim")],
        run: |call| contains(call, "collection", &call.text("item")?),
    },
    Method {
        name: "StringJoin",
        inputs: &[optional("inputClaim", Kind::List)],
        parameters: &[text("delimiter")],
        outputs: &[text("outputClaim")],
        run: join,
    },
    Method {
        name: "StringSplit",
        inputs: &[text("inputClaim")],
        parameters: &[text("delimiter")],
        outputs: &[list("outputClaim")],
        run: split,
    },
];

fn add(call: &mut Call<'_>, item: Option<String>) -> Done {
    let mut members = call.list("collection");
    members.extend(item.filter(|item| !members.contains(item)));
    call.set("collection", ClaimValue::List(members))
}

fn first(call: &mut Call<'_>) -> Done {
    match call.list("collection").into_iter().next() {
        Some(member) => call.set_text("extractedItem", member),
        None => call.clear("extractedItem"),
    }
}

fn contains(call: &mut Call<'_>, role: &str, item: &str) -> Done {
    let ignore_case = call.switch("ignoreCase") == Some(true);
    let is_member = call.list(role).iter().any(|member| same(member, item, ignore_case));
    call.set_boolean("outputClaim", is_member)
}

fn join(call: &mut Call<'_>) -> Done {
    let (members, delimiter) = (call.list("inputClaim"), call.parameter("delimiter"));
    if members.len() * delimiter.len() > limit::CLAIM_BYTES {
        return Err(call.fault("would make too long a claim"));
    }
    call.set_text("outputClaim", members.join(&delimiter))
}

fn split(call: &mut Call<'_>) -> Done {
    let (text, delimiter) = (call.text("inputClaim")?, call.parameter("delimiter"));
    let members = match (text.is_empty(), delimiter.is_empty()) {
        (true, _) => Vec::new(),
        (_, true) => vec![text],
        _ => text.split(&delimiter).map(str::to_owned).collect(),
    };
    call.set("outputClaim", ClaimValue::List(members))
}
