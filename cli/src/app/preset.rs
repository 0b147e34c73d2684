//! Manifests for well-known services. Each is a file in `presets/`, with blanks for the operator to fill.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde_json::Value;

const PRESETS: [(&str, &str); 6] = [
    ("aws-console", include_str!("../../presets/aws-console.toml")),
    ("cognito", include_str!("../../presets/cognito.toml")),
    ("github", include_str!("../../presets/github.toml")),
    ("google-workspace", include_str!("../../presets/google-workspace.toml")),
    ("microsoft-365", include_str!("../../presets/microsoft-365.toml")),
    ("salesforce", include_str!("../../presets/salesforce.toml")),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Preset {
    /// What to put in place of each `<name>`.
    #[serde(default)]
    blanks: BTreeMap<String, String>,
    /// What is left to do.
    advice: Vec<String>,
    manifest: Value,
}

pub(super) fn names() -> [&'static str; 6] {
    PRESETS.map(|(name, _)| name)
}

/// The preset's manifest and its advice.
pub(super) fn fill(name: &str, values: &[(String, String)]) -> Result<(Value, Vec<String>)> {
    let (_, text) =
        PRESETS.iter().find(|(own, _)| *own == name).context("there is no such preset")?;
    let Preset { blanks, advice, manifest } = toml::from_str(text)?;
    let given: BTreeMap<_, _> = values.iter().cloned().collect();
    if !given.keys().eq(blanks.keys()) || given.len() != values.len() {
        let lines: String =
            blanks.iter().map(|(blank, help)| format!("\n  --set {blank}=…  {help}")).collect();
        bail!(
            "the preset {name} takes {}{lines}",
            if lines.is_empty() { "no --set" } else { "each of these once:" }
        );
    }
    let mut text = manifest.to_string();
    for (blank, value) in &given {
        let is_plain =
            !value.is_empty() && !value.contains(|c: char| c.is_control() || "\"\\<>".contains(c));
        ensure!(is_plain, "{blank} cannot be {value:?}");
        text = text.replace(&format!("<{blank}>"), value);
    }
    Ok((serde_json::from_str(&text)?, advice))
}
