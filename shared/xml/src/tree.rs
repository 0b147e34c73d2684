//! The parsed tree, and the ways to look into it.

use std::sync::Arc;

#[derive(Debug, Clone)]
pub struct Element {
    pub name: Name,
    pub declarations: Vec<Declaration>,
    /// In canonical order: by namespace, then by local name.
    pub attributes: Vec<(Name, String)>,
    pub nodes: Vec<Node>,
    pub line: u32,
}

#[derive(Debug, Clone)]
pub struct Name {
    pub prefix: Box<str>,
    pub local: Box<str>,
    pub namespace: Arc<str>,
}

/// A namespace declaration. The default namespace has the empty prefix.
#[derive(Debug, Clone, PartialEq)]
pub struct Declaration {
    pub prefix: Box<str>,
    pub namespace: Arc<str>,
}

#[derive(Debug, Clone)]
pub enum Node {
    Element(Box<Element>),
    Text(String),
    Comment(String),
    Instruction(String),
}

impl Element {
    pub fn is(&self, namespace: &str, local: &str) -> bool {
        self.local() == local && &*self.name.namespace == namespace
    }

    pub fn local(&self) -> &str {
        &self.name.local
    }

    /// An unqualified attribute, without the white space around it.
    pub fn attribute(&self, local: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find(|(name, _)| &*name.local == local && name.namespace.is_empty())
            .map(|(_, value)| value.trim())
    }

    pub fn children(&self) -> impl DoubleEndedIterator<Item = &Element> {
        self.nodes.iter().filter_map(|node| match node {
            Node::Element(element) => Some(&**element),
            _ => None,
        })
    }

    pub fn named<'a>(
        &'a self,
        namespace: &'a str,
        local: &'a str,
    ) -> impl Iterator<Item = &'a Element> {
        self.children().filter(move |child| child.is(namespace, local))
    }

    pub fn child(&self, namespace: &str, local: &str) -> Option<&Element> {
        self.children().find(|child| child.is(namespace, local))
    }

    /// Every element at the end of `path`, a list of local names in any namespace.
    pub fn select(&self, path: &[&str]) -> Vec<&Element> {
        let mut found = Vec::new();
        self.gather(path, &mut found);
        found
    }

    fn gather<'a>(&'a self, path: &[&str], found: &mut Vec<&'a Element>) {
        let [local, rest @ ..] = path else { return found.push(self) };
        for child in self.children().filter(|child| child.local() == *local) {
            child.gather(rest, found);
        }
    }

    pub fn first(&self, path: &[&str]) -> Option<&Element> {
        self.select(path).first().copied()
    }

    /// This element and all below it, in document order.
    pub fn descendants(&self) -> impl Iterator<Item = &Element> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            let element = stack.pop()?;
            stack.extend(element.children().rev());
            Some(element)
        })
    }

    /// All of the element's own text, trimmed. A comment, which a signature does not cover,
    /// therefore cannot cut an identifier short.
    pub fn text(&self) -> String {
        let pieces = self.nodes.iter().filter_map(|node| match node {
            Node::Text(text) => Some(text.as_str()),
            _ => None,
        });
        pieces.collect::<String>().trim().to_owned()
    }
}

/// Reads an `xs:boolean`, in any letter case.
pub fn parse_boolean(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}
