//! Builds the tree from `quick-xml` events, adding the checks that it leaves to its caller.

use std::collections::HashSet;
use std::sync::Arc;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use crate::limit::{self, Limit};
use crate::text::{line_at, quote};
use crate::tree::{Declaration, Element, Name, Node};
use crate::urn;
use crate::write::illegal_character;

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    /// A protocol message, in which no `ID` may repeat.
    Message,
    /// A file someone edited, in which a W3C namespace may be spelled with `https`.
    Configuration,
}

#[derive(Debug, thiserror::Error)]
#[error("{cause} (line {line})")]
pub struct XmlError {
    pub cause: Cause,
    pub line: u32,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Cause {
    #[error("malformed XML: {0}")]
    Malformed(String),
    #[error("a DTD is not allowed")]
    Dtd,
    #[error("repeated ID {0}")]
    RepeatedId(String),
    #[error(transparent)]
    Limit(#[from] Limit),
}

impl Element {
    /// Parses text whose line ends are already normalised, as [`crate::text::decode`] leaves them.
    pub fn parse(text: &str, dialect: Dialect) -> Result<Self, XmlError> {
        parse_in_scope(text, dialect, Vec::new())
    }
}

/// Parses a fragment, such as decrypted XML, that inherits the declarations in `scope`.
pub(crate) fn parse_in_scope(
    text: &str,
    dialect: Dialect,
    scope: Vec<Declaration>,
) -> Result<Element, XmlError> {
    if let Some((offset, character)) = illegal_character(text) {
        return Err(XmlError { cause: illegal(character), line: line_at(text, offset) });
    }
    let mut tree = Tree {
        dialect,
        scope,
        no_namespace: "".into(),
        open: Vec::new(),
        root: None,
        ids: HashSet::new(),
        line: 1,
    };
    tree.read(text).map_err(|cause| XmlError { cause, line: tree.line })
}

/// Whether `text` is an `NCName`.
pub fn is_name(text: &str) -> bool {
    let start = |c: char| c == '_' || c.is_alphabetic();
    text.starts_with(start)
        && text.chars().all(|c| start(c) || c.is_ascii_digit() || matches!(c, '-' | '.' | '·'))
}

struct Tree {
    dialect: Dialect,
    scope: Vec<Declaration>,
    no_namespace: Arc<str>,
    open: Vec<Element>,
    root: Option<Element>,
    ids: HashSet<String>,
    line: u32,
}

impl Tree {
    fn read(&mut self, text: &str) -> Result<Element, Cause> {
        let mut reader = Reader::from_str(text);
        reader.config_mut().check_comments = self.dialect == Dialect::Message;
        let mut counted = 0;
        loop {
            let position = (reader.buffer_position() as usize).clamp(counted, text.len());
            let passed = &text.as_bytes()[counted..position];
            self.line += passed.iter().filter(|&&byte| byte == b'\n').count() as u32;
            counted = position;
            match reader.read_event().map_err(malformed)? {
                Event::Start(tag) => self.start(&tag)?,
                Event::Empty(tag) => self.start(&tag).map(|()| self.end())?,
                Event::End(_) => self.end(),
                Event::Text(text) if self.open.is_empty() && text.trim_ascii().is_empty() => {}
                Event::Text(text) if text.contains("]]>") => return Err(malformed("]]> in text")),
                Event::Text(text) => self.text(&text)?,
                Event::CData(text) => self.text(&text)?,
                Event::GeneralRef(name) => self.text(&resolve(&format!("&{};", &*name))?)?,
                Event::Comment(text) => self.push(Node::Comment(text.to_string())),
                Event::PI(instruction) => {
                    let (target, data) = (instruction.target(), instruction.content());
                    let data = data.trim_ascii_start();
                    let gap = if data.is_empty() { "" } else { " " };
                    self.push(Node::Instruction(format!("{target}{gap}{data}")));
                }
                Event::Decl(_) if self.open.is_empty() && self.root.is_none() => {}
                Event::Decl(_) => return Err(malformed("a second XML declaration")),
                Event::DocType(_) => return Err(Cause::Dtd),
                Event::Eof => break,
            }
        }
        if let Some(element) = self.open.last() {
            return Err(malformed(format!("<{}> is never closed", element.local())));
        }
        self.root.take().ok_or_else(|| malformed("there is no root element"))
    }

    fn start(&mut self, tag: &BytesStart<'_>) -> Result<(), Cause> {
        if self.root.is_some() {
            return Err(malformed("a second root element"));
        }
        if self.open.len() == limit::DEPTH {
            return Err(Limit::Depth.into());
        }
        let mut declarations = Vec::new();
        let mut plain = Vec::new();
        for (index, attribute) in tag.attributes().enumerate() {
            if index == limit::ATTRIBUTES {
                return Err(Limit::Attributes.into());
            }
            let attribute = attribute.map_err(malformed)?;
            if attribute.value.contains('<') {
                return Err(malformed("< in an attribute value"));
            }
            // XML 1.0 section 3.3.3: literal white space becomes a space, escaped white space stays.
            let value = resolve(&attribute.value.replace(['\t', '\n'], " "))?;
            match split(attribute.key.0)? {
                ("", "xmlns") => declarations.push(self.declaration("", value)?),
                ("xmlns", "xml") if value == urn::XML => {}
                ("xmlns", prefix) => declarations.push(self.declaration(prefix, value)?),
                name => plain.push((name, value)),
            }
        }
        self.scope.extend(declarations.iter().cloned());
        if self.scope.len() > limit::NAMESPACES {
            return Err(Limit::Namespaces.into());
        }
        let attributes = self.attributes(plain)?;
        let (prefix, local) = split(tag.name().0)?;
        let name =
            Name { prefix: prefix.into(), local: local.into(), namespace: self.find(prefix)? };
        self.open.push(Element {
            name,
            declarations,
            attributes,
            nodes: Vec::new(),
            line: self.line,
        });
        Ok(())
    }

    fn attributes(
        &mut self,
        plain: Vec<((&str, &str), String)>,
    ) -> Result<Vec<(Name, String)>, Cause> {
        let mut attributes = Vec::with_capacity(plain.len());
        for ((prefix, local), value) in plain {
            let is_id = self.dialect == Dialect::Message && local.eq_ignore_ascii_case("id");
            if is_id && !self.ids.insert(value.trim().to_owned()) {
                return Err(Cause::RepeatedId(quote(&value)));
            }
            let namespace =
                if prefix.is_empty() { self.no_namespace.clone() } else { self.find(prefix)? };
            attributes
                .push((Name { prefix: prefix.into(), local: local.into(), namespace }, value));
        }
        fn key((name, _): &(Name, String)) -> (&str, &str) {
            (&name.namespace, &name.local)
        }
        attributes.sort_by(|a, b| key(a).cmp(&key(b)));
        if attributes.windows(2).any(|pair| key(&pair[0]) == key(&pair[1])) {
            return Err(malformed("a repeated attribute"));
        }
        Ok(attributes)
    }

    fn declaration(&self, prefix: &str, mut namespace: String) -> Result<Declaration, Cause> {
        if matches!(prefix, "xml" | "xmlns") || (namespace.is_empty() && !prefix.is_empty()) {
            return Err(malformed(format!("the prefix {prefix} cannot be declared so")));
        }
        if namespace.len() + prefix.len() > limit::FIELD_BYTES {
            return Err(Limit::Field("a namespace declaration").into());
        }
        if self.dialect == Dialect::Configuration {
            namespace = namespace.trim().replacen("https://www.w3.org/", "http://www.w3.org/", 1);
        }
        Ok(Declaration { prefix: prefix.into(), namespace: namespace.into() })
    }

    fn find(&self, prefix: &str) -> Result<Arc<str>, Cause> {
        match self.scope.iter().rfind(|declaration| &*declaration.prefix == prefix) {
            Some(declaration) => Ok(declaration.namespace.clone()),
            None if prefix.is_empty() => Ok(self.no_namespace.clone()),
            None if prefix == "xml" => Ok(urn::XML.into()),
            None => Err(malformed(format!("the prefix {} is not declared", quote(prefix)))),
        }
    }

    fn end(&mut self) {
        let Some(mut element) = self.open.pop() else { return };
        self.scope.truncate(self.scope.len() - element.declarations.len());
        element.nodes.shrink_to_fit();
        match self.open.last_mut() {
            Some(parent) => parent.nodes.push(Node::Element(Box::new(element))),
            None => self.root = Some(element),
        }
    }

    fn text(&mut self, text: &str) -> Result<(), Cause> {
        let parent =
            self.open.last_mut().ok_or_else(|| malformed("text outside the root element"))?;
        match parent.nodes.last_mut() {
            Some(Node::Text(previous)) => previous.push_str(text),
            _ => parent.nodes.push(Node::Text(text.to_owned())),
        }
        Ok(())
    }

    fn push(&mut self, node: Node) {
        if let Some(parent) = self.open.last_mut() {
            parent.nodes.push(node);
        }
    }
}

fn split(qualified: &str) -> Result<(&str, &str), Cause> {
    match qualified.split_once(':') {
        Some((prefix, local)) if is_name(prefix) && is_name(local) => Ok((prefix, local)),
        None if is_name(qualified) => Ok(("", qualified)),
        _ => Err(malformed(format!("{} is not a name", quote(qualified)))),
    }
}

fn resolve(escaped: &str) -> Result<String, Cause> {
    let text = unescape(escaped).map_err(malformed)?;
    match illegal_character(&text) {
        Some((_, character)) => Err(illegal(character)),
        None => Ok(text.into_owned()),
    }
}

fn illegal(character: char) -> Cause {
    malformed(format!("U+{:04X} is not an XML character", u32::from(character)))
}

fn malformed(cause: impl ToString) -> Cause {
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    Cause::Malformed(cause.to_string().chars().take(240).map(printable).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cause(text: &str) -> Cause {
        Element::parse(text, Dialect::Message).unwrap_err().cause
    }

    #[test]
    fn comments_references_and_cdata_do_not_split_text() {
        let root =
            Element::parse("<a> x<!-- y -->&#46;<![CDATA[<z>]]>&amp; </a>", Dialect::Message)
                .unwrap();
        assert_eq!(root.text(), "x.<z>&");
    }

    #[test]
    fn what_other_parsers_refuse_is_refused() {
        for text in [
            "",
            "<a>",
            "<a></b>",
            "<a/><a/>",
            "<a/>x",
            "<p:a/>",
            "<a p:b='1'/>",
            "<a b='1' b='2'/>",
            "<a xmlns:p='u' xmlns:q='u' p:b='1' q:b='2'/>",
            "<a xmlns='u' xmlns='v'/>",
            "<a xmlns:p=''/>",
            "<a xmlns:xml='u'/>",
            "<a:b:c xmlns:a='u'/>",
            "<:a/>",
            "<a>&x;</a>",
            "<a>&#0;</a>",
            "<a>&#1;</a>",
            "<a b='&#xFFFF;'/>",
            "<a b='<'/>",
            "<a>\u{1}</a>",
            "<a>]]></a>",
            "<a><!-- -- --></a>",
            "<a><?xml version='1.0'?></a>",
        ] {
            assert!(matches!(cause(text), Cause::Malformed(_)), "{text}");
        }
    }

    #[test]
    fn limits_are_named() {
        let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
        assert!(Element::parse(&nested(64), Dialect::Message).is_ok());
        assert_eq!(cause(&nested(65)), Limit::Depth.into());
        assert_eq!(cause("<!DOCTYPE a><a/>"), Cause::Dtd);
        assert_eq!(cause("<a ID='x'><b Id=' x'/></a>"), Cause::RepeatedId("\" x\"".into()));
        let attributes: String = (0..129).map(|n| format!(" a{n}=''")).collect();
        assert_eq!(cause(&format!("<a{attributes}/>")), Limit::Attributes.into());
        let declarations: String = (0..100).map(|n| format!(" xmlns:a{n}='u'")).collect();
        assert_eq!(cause(&format!("<a{declarations}>").repeat(3)), Limit::Namespaces.into());
    }

    #[test]
    fn only_configuration_may_misspell_a_w3c_namespace() {
        let text = "<a>\n\n<b xmlns='https://www.w3.org/2000/09/xmldsig#'/></a>";
        assert_eq!(
            Element::parse(text, Dialect::Configuration)
                .unwrap()
                .child(urn::DSIG, "b")
                .unwrap()
                .line,
            3
        );
        assert!(Element::parse(text, Dialect::Message).unwrap().child(urn::DSIG, "b").is_none());
    }
}
