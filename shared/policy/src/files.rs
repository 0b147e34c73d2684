//! Finds and reads the files of a configuration folder, reporting what goes wrong.

use std::io;
use std::path::Path;

use saml_issuer_xml::text::{self, EncodingError};
use saml_issuer_xml::{Dialect, Element};

use crate::diagnostic::{Diagnostics, Mistake, Origin};

/// What is directly in a subfolder, sorted by name.
#[derive(Default)]
pub struct Listing {
    /// The files that have one of the wanted extensions.
    pub files: Vec<Origin>,
    pub others: Vec<Origin>,
}

pub fn list(folder: &Path, subfolder: &str, extensions: &[&str], log: &mut Diagnostics) -> Listing {
    let entries =
        folder.join(subfolder).read_dir().and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let entries = entries.unwrap_or_else(|error| {
        if error.kind() != io::ErrorKind::NotFound {
            log.error(
                &Origin::file(subfolder),
                format!("cannot be read: {error}"),
                "check its permissions",
            );
        }
        Vec::new()
    });
    let names = entries.iter().map(|entry| entry.file_name().to_string_lossy().into_owned());
    let visible = names.filter(|name| !name.starts_with('.'));
    let mut all: Vec<_> =
        visible.map(|name| Origin::file(&format!("{subfolder}/{name}"))).collect();
    all.sort();
    let is_wanted =
        |file: &Origin| extensions.iter().any(|extension| has_extension(file, extension));
    let (files, others) = all.into_iter().partition(is_wanted);
    Listing { files, others }
}

pub fn has_extension(file: &Origin, extension: &str) -> bool {
    Path::new(&*file.file).extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// The file called `name` in any letter case, directly in `folder`.
pub fn find(folder: &Path, name: &str) -> Option<Origin> {
    if folder.join(name).symlink_metadata().is_ok() {
        return Some(Origin::file(name));
    }
    let mut names = folder.read_dir().ok()?.flatten().map(|entry| entry.file_name());
    Some(Origin::file(names.find(|found| found.eq_ignore_ascii_case(name))?.to_str()?))
}

pub fn read(folder: &Path, file: &Origin, log: &mut Diagnostics) -> Option<String> {
    decode(&read_bytes(folder, file, log)?, file, log)
}

pub fn read_bytes(folder: &Path, file: &Origin, log: &mut Diagnostics) -> Option<Vec<u8>> {
    let unreadable =
        |error| Mistake::new(format!("cannot be read: {error}"), "check its size and permissions");
    log.accept(file, text::read_bytes(&folder.join(&*file.file)).map_err(unreadable))
}

pub fn decode(bytes: &[u8], file: &Origin, log: &mut Diagnostics) -> Option<String> {
    let decoded = text::decode(bytes).inspect_err(|error| {
        let line = if let EncodingError::Malformed { line, .. } = error { *line } else { 0 };
        log.error(&file.at(line), error.to_string(), "save the file as UTF-8");
    });
    decoded.ok()
}

/// Parses XML that starts at `origin`, and is meant to be `what`.
pub fn parse_xml(
    text: &str,
    what: &str,
    origin: &Origin,
    log: &mut Diagnostics,
) -> Option<Element> {
    let start: String = text.trim_start().chars().take(300).flat_map(char::to_lowercase).collect();
    if start.starts_with("<html") || start.contains("<!doctype html") {
        let remedy = "it may be a sign-in or error page: open the address in a browser, and save the XML itself";
        log.error(origin, format!("this is an HTML page, not {what}"), remedy);
        return None;
    }
    if start.starts_with('{') {
        let remedy = "if it is a manifest, save it in apps/ with the extension .json";
        log.error(origin, format!("this is JSON, not {what}"), remedy);
        return None;
    }
    let parsed = Element::parse(text, Dialect::Configuration).inspect_err(|error| {
        let line = origin.line.max(1) + error.line - 1;
        log.error(
            &origin.at(line),
            error.cause.to_string(),
            "correct the XML, or export the file again",
        );
    });
    parsed.ok()
}
