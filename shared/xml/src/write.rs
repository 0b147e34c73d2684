//! Writes XML that is already in exclusive canonical form, so that signing needs no parser.
//!
//! The writer escapes and closes tags canonically. Its callers declare each prefix on the outermost
//! elements that use it, and list attributes in canonical order.

use crate::key::KeyError;

pub struct Writer {
    text: String,
    open: Vec<&'static str>,
    signature_at: usize,
    declares_xs: bool,
    illegal: Option<char>,
}

/// A finished element in canonical form, and the place where its signature belongs.
pub struct Document {
    pub text: String,
    pub signature_at: usize,
    /// Whether the `xs` prefix is declared in it, which its signature must then list.
    pub declares_xs: bool,
}

/// Why a document cannot be written, signed or encrypted. The cause lies in the configuration.
#[derive(Debug, thiserror::Error)]
pub enum WriteError {
    #[error("a configured value holds U+{0:04X}, which XML cannot carry")]
    IllegalCharacter(u32),
    #[error(transparent)]
    Key(#[from] KeyError),
}

/// Names and values. An attribute whose value is empty is left out.
type Attributes<'a> = &'a [(&'static str, &'a str)];

impl Default for Writer {
    fn default() -> Self {
        Self::new()
    }
}

impl Writer {
    pub fn new() -> Self {
        Self {
            text: String::with_capacity(4096),
            open: Vec::with_capacity(8),
            signature_at: 0,
            declares_xs: false,
            illegal: None,
        }
    }

    pub fn open(&mut self, name: &'static str, attributes: Attributes<'_>) -> &mut Self {
        debug_assert!(
            attributes.is_sorted_by_key(|(name, _)| (
                !name.starts_with("xmlns"),
                name.contains(':'),
                name
            )),
            "the attributes of {name} are not in canonical order"
        );
        self.text.extend(["<", name]);
        for (name, value) in attributes.iter().filter(|(_, value)| !value.is_empty()) {
            self.text.extend([" ", name, "=\""]);
            self.declares_xs |= *name == "xmlns:xs";
            self.illegal = self.illegal.or(escape_attribute(&mut self.text, value));
            self.text.push('"');
        }
        self.text.push('>');
        self.open.push(name);
        self
    }

    pub fn close(&mut self) -> &mut Self {
        if let Some(name) = self.open.pop() {
            self.text.extend(["</", name, ">"]);
        }
        self
    }

    /// An element that holds only `text`.
    pub fn leaf(
        &mut self,
        name: &'static str,
        attributes: Attributes<'_>,
        text: &str,
    ) -> &mut Self {
        self.open(name, attributes);
        self.illegal = self.illegal.or(escape_text(&mut self.text, text));
        self.close()
    }

    /// Adds what another writer produced.
    pub fn embed(&mut self, xml: &str) -> &mut Self {
        self.text.push_str(xml);
        self
    }

    /// Adds a whole document, signed or not.
    pub fn include(&mut self, document: &Document) -> &mut Self {
        self.declares_xs |= document.declares_xs;
        self.embed(&document.text)
    }

    pub fn signature_goes_here(&mut self) -> &mut Self {
        self.signature_at = self.text.len();
        self
    }

    /// Closes what is still open.
    pub fn finish(mut self) -> Result<Document, WriteError> {
        while !self.open.is_empty() {
            self.close();
        }
        match self.illegal {
            Some(character) => Err(WriteError::IllegalCharacter(character.into())),
            None => Ok(Document {
                text: self.text,
                signature_at: self.signature_at,
                declares_xs: self.declares_xs,
            }),
        }
    }
}

/// The first character that XML 1.0 cannot carry, even escaped, and its offset.
pub fn illegal_character(text: &str) -> Option<(usize, char)> {
    let control = |byte: u8| byte < 0x20 && !matches!(byte, b'\t' | b'\n' | b'\r');
    // Looking at bytes is quicker than decoding. 0xEF starts U+FFFE and U+FFFF.
    if !text.bytes().any(|byte| control(byte) || byte == 0xEF) {
        return None;
    }
    text.char_indices()
        .find(|&(_, c)| u8::try_from(c).is_ok_and(control) || matches!(c, '\u{FFFE}' | '\u{FFFF}'))
}

/// Escapes the characters that some parsers take for line ends, following XML 1.1. The canonical
/// form, and so every signature, stays the same.
pub fn for_transport(xml: String) -> String {
    if xml.is_ascii() {
        return xml;
    }
    xml.replace('\u{85}', "&#x85;").replace('\u{2028}', "&#x2028;").replace('\u{2029}', "&#x2029;")
}

pub(crate) fn escape_text(output: &mut String, text: &str) -> Option<char> {
    escape(output, text, |byte| match byte {
        b'&' => Some("&amp;"),
        b'<' => Some("&lt;"),
        b'>' => Some("&gt;"),
        b'\r' => Some("&#xD;"),
        _ => None,
    })
}

pub(crate) fn escape_attribute(output: &mut String, value: &str) -> Option<char> {
    escape(output, value, |byte| match byte {
        b'&' => Some("&amp;"),
        b'<' => Some("&lt;"),
        b'"' => Some("&quot;"),
        b'\t' => Some("&#x9;"),
        b'\n' => Some("&#xA;"),
        b'\r' => Some("&#xD;"),
        _ => None,
    })
}

/// A quick first look. 0xEF starts U+FFFE and U+FFFF.
fn may_need_escaping(text: &str) -> bool {
    text.bytes().any(|byte| matches!(byte, ..0x20 | b'"' | b'&' | b'<' | b'>' | 0xEF))
}

/// Returns the first character that no escape can carry, if there is one.
fn escape(
    output: &mut String,
    text: &str,
    replacement: impl Fn(u8) -> Option<&'static str>,
) -> Option<char> {
    if !may_need_escaping(text) {
        output.push_str(text);
        return None;
    }
    let mut copied = 0;
    for (index, byte) in text.bytes().enumerate() {
        if let Some(escaped) = replacement(byte) {
            output.extend([&text[copied..index], escaped]);
            copied = index + 1;
        }
    }
    output.push_str(&text[copied..]);
    illegal_character(text).map(|(_, character)| character)
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::canonical::{Method, Namespaces, canonicalize};
    use crate::parse::Dialect;
    use crate::tree::{Element, Node};

    #[test]
    fn any_text_is_written_canonically_and_reads_back() {
        let pieces = [
            "<", ">", "&", "\"", "'", "\r", "\n", "\t", " ", "]]>", "a", "😀", "\u{85}", "\u{2028}",
        ];
        let mut random = StdRng::seed_from_u64(1);
        for _ in 0..2000 {
            let length = random.random_range(1..8);
            let value: String = (0..length).map(|_| *pieces.choose(&mut random).unwrap()).collect();
            let mut writer = Writer::new();
            writer.leaf("a", &[("b", &value)], &value);
            let written = writer.finish().unwrap().text;

            let sent = crate::text::decode(for_transport(written.clone()).as_bytes()).unwrap();
            let root = Element::parse(&sent, Dialect::Message).unwrap();
            assert_eq!(root.attributes[0].1, value);
            assert!(matches!(&root.nodes[..], [Node::Text(text)] if *text == value));
            let method = Method { namespaces: Namespaces::Exclusive(vec![]), comments: false };
            assert_eq!(canonicalize(&root, &[], None, &method).unwrap(), written);
        }
    }

    #[test]
    fn a_character_outside_xml_is_an_error() {
        for text in ["\0", "\u{1b}", "\u{FFFE}"] {
            let mut writer = Writer::new();
            writer.leaf("a", &[], text);
            assert!(writer.finish().is_err());
        }
    }
}
