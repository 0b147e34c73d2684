//! What `issuer.toml` and `accounts.toml` have in common.

use saml_issuer_policy::diagnostic::{Diagnostics, Mistake, Origin};
use saml_issuer_xml::key::CLIENT_SECRET;
use saml_issuer_xml::text::line_at;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::{Spanned, Value};

#[derive(Deserialize)]
struct Versioned {
    version: Option<Spanned<Value>>,
}

/// Parses format version 1, which is also what a file without a `version` is.
pub(crate) fn parse<T: DeserializeOwned>(
    text: &str,
    file: &Origin,
    log: &mut Diagnostics,
) -> Option<T> {
    let versioned = toml::from_str::<Versioned>(text).ok().and_then(|file| file.version);
    if let Some(version) = versioned {
        log.accept(&place(file, text, &version), check_version(version.get_ref()))?;
    }
    let parsed = toml::from_str(text).inspect_err(|error: &toml::de::Error| {
        let line = error.span().map_or(0, |span| line_at(text, span.start));
        log.report(&file.at(line), explain(error, text));
    });
    parsed.ok()
}

fn check_version(version: &Value) -> Result<(), Mistake> {
    match version {
        Value::Integer(1) => Ok(()),
        Value::Integer(other) => Err(Mistake::new(
            format!("the file has format version {other}; this release reads version 1"),
            "upgrade saml-issuer",
        )),
        _ => {
            Err(Mistake::new("version must be a whole number, without quotes", "write version = 1"))
        }
    }
}

/// Only the error's message is used: its own display quotes the line, which may be a secret.
fn explain(error: &toml::de::Error, text: &str) -> Mistake {
    let names: Vec<_> = error.message().split('`').skip(1).step_by(2).collect();
    if let [given, valid @ ..] = &names[..]
        && error.message().starts_with("unknown field")
    {
        let mut mistake = Mistake::unknown("key", given, valid);
        if given.ends_with("secret") {
            mistake.remedy =
                format!("secrets are kept with the keys: store the upstream's as {CLIENT_SECRET}");
        }
        return mistake;
    }
    let is_syntax = text.parse::<toml::Table>().is_err();
    let from_error = error.span().and_then(|span| text.get(span.start..)).filter(|_| is_syntax);
    // What follows a quote or a comment sign may hold any character.
    let bare = from_error.and_then(|rest| rest.split(['\n', '"', '\'', '#']).next());
    match bare.unwrap_or_default().chars().find_map(look_alike) {
        Some(mistake) => mistake,
        None => Mistake::new(
            error.message(),
            "correct the TOML; docs/configuration.md shows the format",
        ),
    }
}

/// What a web page or a word processor puts in place of plain characters.
fn look_alike(character: char) -> Option<Mistake> {
    let (name, remedy) = match character {
        '\u{A0}' | '\u{202F}' => ("a no-break space", "type a plain space in its place"),
        '\u{2000}'..='\u{200A}' | '\u{3000}' => {
            ("a special space", "type a plain space in its place")
        }
        '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}' => {
            ("an invisible character", "type the line again")
        }
        '“' | '”' | '‘' | '’' => ("a curly quote", "type straight quotes in its place"),
        _ => return None,
    };
    Some(Mistake::new(format!("the line has {name} (U+{:04X})", u32::from(character)), remedy))
}

pub(crate) fn place<T>(file: &Origin, text: &str, value: &Spanned<T>) -> Origin {
    file.at(line_at(text, value.span().start))
}

/// Reads a table of claim ids to one or more values. An id with a dot, such as
/// `signInNames.emailAddress`, is a nested table to TOML unless it is quoted; both forms work.
/// `read` gives a value's text, or `None` for one of the wrong type.
pub(crate) fn claim_table(
    table: &toml::Table,
    read: fn(&Value) -> Option<String>,
) -> Result<Vec<(String, Vec<String>)>, Mistake> {
    let mut claims = Vec::new();
    for (id, value) in table {
        let id = id.trim();
        let values = match value {
            Value::Table(inner) => {
                let inner = claim_table(inner, read)?.into_iter();
                claims.extend(inner.map(|(rest, values)| (format!("{id}.{rest}"), values)));
                continue;
            }
            Value::Array(values) => values.iter().map(read).collect(),
            value => read(value).map(|text| vec![text]),
        };
        let wrong_type = || {
            Mistake::new(
                format!("the claim {id} is not text or a list of text"),
                "put the value in quotes",
            )
        };
        claims.push((id.to_owned(), values.ok_or_else(wrong_type)?));
    }
    let mut seen = std::collections::HashSet::new();
    match claims.iter().find(|(id, _)| !seen.insert(id.to_lowercase())) {
        Some((id, _)) => {
            Err(Mistake::new(format!("the claim {id} is given twice"), "give it once, with a list"))
        }
        None => Ok(claims),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mistake_is_called_by_its_cause() {
        for (text, cause) in [
            ("version = \"1\"", "without quotes"),
            ("version = 2", "format version 2"),
            ("version\u{A0}= 1", "no-break space"),
            ("\u{A0}version = 1", "no-break space"),
            ("version =\u{A0}1", "no-break space"),
            ("title = 'x'\u{A0}", "no-break space"),
            ("title = “x”", "curly quote"),
            ("title\u{200B} = 'x'", "invisible"),
            ("title = x # a\u{A0}comment", "must be quoted"),
        ] {
            let mut log = Diagnostics::default();
            assert!(parse::<toml::Table>(text, &Origin::file("f"), &mut log).is_none());
            assert!(log.errors()[0].message.contains(cause), "{text}: {}", log.errors()[0]);
        }
    }
}
