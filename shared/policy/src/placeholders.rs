//! `{Settings:…}`: what B2C's editor extension fills in from `appsettings.json` before an upload.

use std::collections::HashMap;
use std::path::Path;

use jsonc_parser::{ParseOptions, parse_to_serde_value};
use serde_json::Value;

use crate::diagnostic::{Diagnostics, Mistake, Origin};
use crate::files;

pub(crate) const FILE: &str = "appsettings.json";
const START: &str = "{settings:";

/// Values by name in lower case.
#[derive(Default)]
pub(crate) struct Placeholders(HashMap<String, String>);

impl Placeholders {
    /// Those of the `wanted` environment, or of the only one.
    pub(crate) fn load(folder: &Path, wanted: Option<&str>, log: &mut Diagnostics) -> Option<Self> {
        let Some(found) = files::find(&folder.join("policies"), FILE) else {
            if wanted.is_none() {
                return Some(Self::default());
            }
            let message = format!("[policy] environment is set, but there is no policies/{FILE}");
            log.error(&Origin::file("issuer.toml"), message, "add the file, or remove the setting");
            return None;
        };
        let origin = Origin::file(&format!("policies/{}", found.file));
        // The editor allows comments and trailing commas.
        let options = ParseOptions { allow_missing_commas: false, ..Default::default() };
        let parsed = parse_to_serde_value::<Value>(&files::read(folder, &origin, log)?, &options);
        let parsed = parsed.inspect_err(|error| {
            let line = origin.at(error.line_display() as u32);
            log.error(&line, error.kind().to_string(), "correct the JSON")
        });
        let parsed = parsed.ok()?;
        log.accept(&origin, environment(&parsed, wanted).map(Self::of))
    }

    fn of(environment: &Value) -> Self {
        let own = [("Tenant", "Tenant"), ("Environment", "Name")];
        let own = own.into_iter().filter_map(|(name, key)| Some((name, member(environment, key)?)));
        let settings = member(environment, "PolicySettings").and_then(Value::as_object);
        let settings = settings.into_iter().flatten().map(|(name, value)| (name.as_str(), value));
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let all = settings.chain(own).filter(|(_, value)| !value.is_null());
        Self(all.map(|(name, value)| (name.to_lowercase(), text(value))).collect())
    }

    /// Fills the `text` of `file`. An unknown name stays, and is reported by whatever reads it.
    pub(crate) fn fill(&self, text: String, file: &Origin) -> String {
        if self.0.is_empty() {
            return text;
        }
        let stem = Path::new(&*file.file).file_stem().unwrap_or_default().to_string_lossy();
        let lower = text.to_ascii_lowercase();
        let (mut filled, mut copied) = (String::new(), 0);
        for (start, _) in lower.match_indices(START) {
            let rest = &lower[start + START.len()..];
            let Some(length) = rest.find(['}', '{']).filter(|end| rest[*end..].starts_with('}'))
            else {
                continue;
            };
            let value = match (self.0.get(&rest[..length]), &rest[..length]) {
                (Some(value), _) => value,
                (None, "filename") => &*stem,
                (None, "policyfilename") => stem.trim_start_matches("B2C_1A_"),
                (None, _) => continue,
            };
            filled.extend([&text[copied..start], value]);
            copied = start + START.len() + length + 1;
        }
        filled + &text[copied..]
    }
}

fn environment<'a>(file: &'a Value, wanted: Option<&str>) -> Result<&'a Value, Mistake> {
    let all = member(file, "Environments").and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
    let name = |one: &'a Value| member(one, "Name").and_then(Value::as_str).unwrap_or_default();
    let names: Vec<_> = all.iter().map(name).collect();
    match (wanted, all) {
        (Some(wanted), _) => all
            .iter()
            .find(|one| name(one).eq_ignore_ascii_case(wanted))
            .ok_or_else(|| Mistake::unknown("environment", wanted, &names)),
        (None, [only]) => Ok(only),
        (None, []) => Err(Mistake::new("it lists no Environments", "add one, or remove the file")),
        (None, _) => Err(Mistake::new(
            format!("it has several environments: {}", names.join(", ")),
            "choose one in issuer.toml, with environment = \"NAME\" under [policy]",
        )),
    }
}

fn member<'a>(object: &'a Value, name: &str) -> Option<&'a Value> {
    let mut members = object.as_object()?.iter();
    members.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_placeholder_is_filled_once_as_text_in_any_letter_case() {
        let settings = json!({"Mode": "a=\"b\"", "Days": 7, "Loop": "{Settings:Days}"});
        let known =
            Placeholders::of(&json!({"Name": "Test", "Tenant": "t", "PolicySettings": settings}));
        for (text, expected) in [
            ("<é {settings:MODE} x='{Settings:Days}'>", "<é a=\"b\" x='7'>"),
            ("{Settings:Tenant}/{Settings:Environment}/{Settings:PolicyFilename}", "t/Test/Main"),
            ("{Settings:Loop}", "{Settings:Days}"),
            ("{Settings:Other} {Settings:{Settings:Days}", "{Settings:Other} {Settings:7"),
        ] {
            assert_eq!(
                known.fill(text.into(), &Origin::file("policies/B2C_1A_Main.xml")),
                expected
            );
        }
    }

    #[test]
    fn the_file_may_have_comments_and_trailing_commas() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("policies")).unwrap();
        let text = "{ // Ours\n\"Environments\": [{\"Tenant\": \"https://t\", /* a */ },], }";
        std::fs::write(folder.path().join("policies").join(FILE), text).unwrap();
        let known = Placeholders::load(folder.path(), None, &mut Diagnostics::default()).unwrap();
        assert_eq!(known.fill("{Settings:Tenant}".into(), &Origin::file("a.xml")), "https://t");
    }

    #[test]
    fn one_of_several_environments_must_be_chosen() {
        let file = json!({"Environments": [{"Name": "Test"}, {"Name": "Live"}]});
        assert_eq!(environment(&file, Some("live")).unwrap()["Name"], "Live");
        assert!(environment(&file, None).unwrap_err().message.contains("Test, Live"));
        assert!(environment(&file, Some("Lvie")).unwrap_err().remedy.contains("Live?"));
    }
}
