//! Transformations that make and read JSON.

use saml_issuer_xml::{Dialect, Element};
use serde::Deserializer as _;
use serde::de::{IgnoredAny, MapAccess, Visitor};
use serde_json::{Map, Value, json};

use super::call::{Call, Done, Method};
use super::slot::{Kind, OTHERS, Slot, needed, optional, text};
use crate::bag::{from_json, json_text, to_json};
use crate::stop::Stop;

const PAIRS: &[Slot] = &[
    optional("errorOnMissingClaims", Kind::Boolean),
    optional("includeEmptyClaims", Kind::Boolean),
    text("jsonSourceKeyName"),
    text("jsonSourceValueName"),
];
const SOURCE: &[Slot] =
    &[optional("jsonSource", Kind::Any), optional("jsonSourceClaim", Kind::Any)];
/// Bounds the arrays and the nesting that a path of `GenerateJson` can ask for.
const MOST_PLACES: usize = 100;

pub(super) const METHODS: &[Method] = &[
    Method {
        name: "CreateJsonArray",
        inputs: &[needed("inputClaim", Kind::Any)],
        parameters: &[],
        outputs: &[text("outputClaim")],
        run: |call| {
            call.set_text("outputClaim", json!(call.value("inputClaim")?.texts()).to_string())
        },
    },
    Method {
        name: "GenerateJson",
        inputs: &[OTHERS],
        parameters: &[OTHERS],
        outputs: &[text("outputClaim")],
        run: generate,
    },
    Method {
        name: "GetClaimFromJson",
        inputs: &[text("inputJson")],
        parameters: &[text("claimToExtract")],
        outputs: &[needed("extractedClaim", Kind::Any)],
        run: get_member,
    },
    Method {
        name: "GetNumericClaimFromJson",
        inputs: &[text("inputJson")],
        parameters: &[text("claimToExtract")],
        outputs: &[needed("extractedClaim", Kind::Number)],
        run: get_member,
    },
    Method {
        name: "GetClaimsFromJsonArray",
        inputs: SOURCE,
        parameters: PAIRS,
        outputs: &[OTHERS],
        run: get_pairs,
    },
    Method {
        name: "GetClaimsFromJsonArrayV2",
        inputs: SOURCE,
        parameters: PAIRS,
        outputs: &[OTHERS],
        run: get_pairs,
    },
    Method {
        name: "GetSingleItemFromJson",
        inputs: &[text("inputJson")],
        parameters: &[],
        outputs: &[optional("key", Kind::Text), optional("value", Kind::Any)],
        run: get_first_member,
    },
    Method {
        name: "GetSingleValueFromJsonArray",
        inputs: &[text("inputJsonClaim")],
        parameters: &[],
        outputs: &[needed("extractedClaim", Kind::Any)],
        run: |call| give(call, "extractedClaim", &parse(call, &call.text("inputJsonClaim")?)?[0]),
    },
    Method {
        name: "XmlStringToJsonString",
        inputs: &[text("xml")],
        parameters: &[],
        outputs: &[text("json")],
        run: from_xml,
    },
];

fn parse(call: &Call<'_>, text: &str) -> Result<Value, Stop> {
    serde_json::from_str(text).map_err(|_| call.fault("was not given JSON"))
}

fn give(call: &mut Call<'_>, role: &str, json: &Value) -> Done {
    match call.output(role).and_then(|claim| from_json(json, claim.data_type)) {
        Some(value) => call.set(role, value),
        None => call.clear(role),
    }
}

fn generate(call: &mut Call<'_>) -> Done {
    let claims = call
        .transform
        .inputs
        .iter()
        .filter_map(|(path, claim)| Some((path, call.bag.entry(&claim.id)?)));
    let constants = call.transform.parameters.iter().map(|(path, value)| (path, value));
    let mut root = Value::Null;
    for (path, value) in claims.chain(constants) {
        *place(&mut root, path)
            .ok_or_else(|| call.fault("has paths that contradict each other"))? = to_json(value);
    }
    call.set_text("outputClaim", if root.is_null() { "{}".into() } else { root.to_string() })
}

/// Makes the way to `path`, in which a number is an index.
fn place<'v>(root: &'v mut Value, path: &str) -> Option<&'v mut Value> {
    path.split('.').enumerate().try_fold(root, |parent, (depth, name)| {
        let index = name.parse::<usize>().ok();
        if parent.is_null() {
            *parent = if index.is_some() { json!([]) } else { json!({}) };
        }
        match (parent, index) {
            _ if depth.max(index.unwrap_or(0)) >= MOST_PLACES => None,
            (Value::Array(members), Some(index)) => {
                members.resize(members.len().max(index + 1), Value::Null);
                members.get_mut(index)
            }
            (Value::Object(members), None) => Some(members.entry(name).or_insert(Value::Null)),
            _ => None,
        }
    })
}

fn get_member(call: &mut Call<'_>) -> Done {
    let json = parse(call, &call.text("inputJson")?)?;
    give(call, "extractedClaim", &json[call.parameter("claimToExtract")])
}

/// Reads an array of pairs, or a collection of them.
fn get_pairs(call: &mut Call<'_>) -> Done {
    let source = call.optional("jsonSourceClaim").map_or_else(|| call.value("jsonSource"), Ok)?;
    let mut pairs = Vec::new();
    for text in source.texts() {
        match parse(call, &text)? {
            Value::Array(members) => pairs.extend(members),
            pair => pairs.push(pair),
        }
    }
    let (key, value) = (call.parameter("jsonSourceKeyName"), call.parameter("jsonSourceValueName"));
    for (role, _) in &call.transform.outputs {
        match pairs.iter().find(|pair| json_text(&pair[&key]).eq_ignore_ascii_case(role)) {
            Some(pair) if pair[&value] == "" && call.switch("includeEmptyClaims") != Some(true) => {
            }
            Some(pair) => give(call, role, &pair[&value])?,
            None if call.switch("errorOnMissingClaims") == Some(true) => {
                return Err(call.fault(&format!("finds no {role}")));
            }
            None => {}
        }
    }
    Ok(())
}

fn get_first_member(call: &mut Call<'_>) -> Done {
    let first =
        serde_json::Deserializer::from_str(&call.text("inputJson")?).deserialize_map(FirstMember);
    let Some((key, value)) = first.map_err(|_| call.fault("was not given a JSON object"))? else {
        return Ok(());
    };
    call.set_text("key", key)?;
    give(call, "value", &value)
}

/// A parsed object is sorted, and no longer knows which member came first.
struct FirstMember;

impl<'de> Visitor<'de> for FirstMember {
    type Value = Option<(String, Value)>;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self::Value, A::Error> {
        let first = members.next_entry()?;
        while members.next_entry::<IgnoredAny, IgnoredAny>()?.is_some() {}
        Ok(first)
    }
}

fn from_xml(call: &mut Call<'_>) -> Done {
    let root = Element::parse(&call.text("xml")?, Dialect::Message)
        .map_err(|_| call.fault("was not given XML"))?;
    call.set_text("json", json!({root.local(): element(&root)}).to_string())
}

/// As Json.NET converts it: `@` marks an attribute, and repeated children make an array.
fn element(xml: &Element) -> Value {
    let attributes =
        xml.attributes.iter().map(|(name, value)| (format!("@{}", name.local), json!(value)));
    let mut members: Map<_, _> = attributes.collect();
    for child in xml.children() {
        match members.get_mut(child.local()) {
            Some(Value::Array(earlier)) => earlier.push(element(child)),
            Some(earlier) => *earlier = json!([earlier.take(), element(child)]),
            None => drop(members.insert(child.local().to_owned(), element(child))),
        }
    }
    let text = Some(xml.text()).filter(|text| !text.is_empty());
    if members.is_empty() {
        return text.into();
    }
    members.extend(text.map(|text| ("#text".to_owned(), text.into())));
    members.into()
}
