//! Every method, with the values of the examples in Microsoft's reference, and the edges around them.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::transforming::run;

fn printed(value: &Value) -> Vec<String> {
    match value {
        Value::Null => Vec::new(),
        Value::Bool(flag) => vec![if *flag { "True" } else { "False" }.into()],
        Value::Array(members) => members.iter().flat_map(printed).collect(),
        other => vec![other.as_str().map_or(other.to_string(), str::to_owned)],
    }
}

/// Rows of a method, its inputs, its parameters and its outputs. `"stops"` follows if it must stop the journey.
fn cases() -> Vec<Value> {
    serde_json::from_str(include_str!("transformations.json")).unwrap()
}

#[tokio::test]
async fn each_method_gives_what_the_reference_says() {
    let mut wrong = Vec::new();
    for case in cases() {
        let expected =
            case[4].is_null().then(|| case[3].as_object().unwrap().values().map(printed).collect());
        let found = run(case[0].as_str().unwrap(), &case[1], &case[2], &case[3]).await.unwrap();
        wrong.extend((found != expected).then(|| format!("{case} gave {found:?}")));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn no_method_is_without_a_case() {
    let random = ["CreateOtpSecret", "CreateRandomString", "GuidAndRandomGenerator", "Hash"];
    let cases = cases();
    let tested: BTreeSet<_> =
        cases.iter().filter_map(|case| case[0].as_str()).chain(random).collect();
    assert_eq!(tested, crate::transform::method_names().collect());
}

#[tokio::test]
async fn random_values_have_their_form_and_differ() {
    let number = json!({"randomGeneratorType": "INTEGER", "maximumNumber": 1_000_000_000, "stringFormat": "OTP_{0}", "base64": false});
    for (method, parameters, form) in [
        ("CreateOtpSecret", json!({}), "^[a-z2-7]{32}$"),
        (
            "CreateRandomString",
            json!({"randomGeneratorType": "GUID"}),
            "^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$",
        ),
        ("CreateRandomString", number, r"^OTP_\d{1,9}$"),
        (
            "GuidAndRandomGenerator",
            json!({"randomGeneratorType": "guid", "base64": true}),
            "^[A-Za-z0-9+/]{48}$",
        ),
    ] {
        let one = async || {
            run(method, &json!({}), &parameters, &json!({"outputClaim": ""}))
                .await
                .unwrap()
                .unwrap()
                .concat()
                .concat()
        };
        let (first, second) = (one().await, one().await);
        assert!(
            first != second && fancy_regex::Regex::new(form).unwrap().is_match(&first).unwrap(),
            "{first}"
        );
    }
}

#[tokio::test]
async fn a_hash_depends_on_the_text_the_salt_and_the_secret() {
    let mut hashes = Vec::new();
    for (text, salt, key) in
        [("ab", "c", "One"), ("ab", "c", "One"), ("a", "bc", "One"), ("ab", "c", "Two")]
    {
        let inputs = json!({"plaintext": text, "salt": salt});
        hashes.push(
            run("Hash", &inputs, &json!({"randomizerSecret": key}), &json!({"hash": ""}))
                .await
                .unwrap()
                .unwrap(),
        );
    }
    assert_eq!((&hashes[0], BTreeSet::from_iter(&hashes).len()), (&hashes[1], 3));
}
