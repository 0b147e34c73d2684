//! Canonical XML 1.0 and Exclusive XML Canonicalization, for one element of a parsed message.

use crate::limit::{self, Limit};
use crate::tree::{Declaration, Element, Name, Node};
use crate::write::{escape_attribute, escape_text};

#[derive(Debug, Clone, PartialEq)]
pub enum Namespaces {
    /// Every declaration in scope is kept. `xml:` attributes of ancestors are not inherited, so a
    /// signature that depends on one fails to verify.
    Inclusive,
    /// Only declarations in use are kept, and those of the listed prefixes.
    Exclusive(Vec<String>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Method {
    pub namespaces: Namespaces,
    pub comments: bool,
}

/// The canonical form of `element`, which lies below `ancestors`, leaving `omitted` out.
pub fn canonicalize<'a>(
    element: &'a Element,
    ancestors: &[&'a Element],
    omitted: Option<&'a Element>,
    method: &'a Method,
) -> Result<String, Limit> {
    let inherited: Vec<_> = ancestors.iter().flat_map(|ancestor| &ancestor.declarations).collect();
    let mut output = Output { text: String::new(), rendered: Vec::new(), omitted, method };
    output.element(element, &inherited)?;
    Ok(output.text)
}

struct Output<'a> {
    text: String,
    /// The prefixes and namespaces that the open elements have written.
    rendered: Vec<(&'a str, &'a str)>,
    omitted: Option<&'a Element>,
    method: &'a Method,
}

impl<'a> Output<'a> {
    fn element(
        &mut self,
        element: &'a Element,
        inherited: &[&'a Declaration],
    ) -> Result<(), Limit> {
        let outer = self.rendered.len();
        self.text.push('<');
        self.name(&element.name);
        for (prefix, namespace) in self.declarations(element, inherited) {
            self.text.push_str(if prefix.is_empty() { " xmlns" } else { " xmlns:" });
            self.text.push_str(prefix);
            self.value(namespace);
            self.rendered.push((prefix, namespace));
        }
        for (name, value) in &element.attributes {
            self.text.push(' ');
            self.name(name);
            self.value(value);
        }
        self.text.push('>');
        for node in &element.nodes {
            match node {
                Node::Element(child) if self.omitted.is_some_and(|o| std::ptr::eq(o, &**child)) => {
                }
                Node::Element(child) => self.element(child, &[])?,
                Node::Text(text) => _ = escape_text(&mut self.text, text),
                Node::Comment(text) if self.method.comments => {
                    self.text.extend(["<!--", text, "-->"])
                }
                Node::Comment(_) => {}
                Node::Instruction(text) => self.text.extend(["<?", text, "?>"]),
            }
        }
        self.text.push_str("</");
        self.name(&element.name);
        self.text.push('>');
        self.rendered.truncate(outer);
        if self.text.len() > limit::CANONICAL_BYTES { Err(Limit::Canonical) } else { Ok(()) }
    }

    /// The declarations that `element` must write, sorted by prefix.
    fn declarations(
        &self,
        element: &'a Element,
        inherited: &[&'a Declaration],
    ) -> Vec<(&'a str, &'a str)> {
        let kept = |prefix: &str| match &self.method.namespaces {
            Namespaces::Inclusive => true,
            Namespaces::Exclusive(listed) => listed.iter().any(|listed| listed == prefix),
        };
        let qualified =
            element.attributes.iter().map(|(name, _)| name).filter(|n| !n.prefix.is_empty());
        let used = qualified.chain([&element.name]).map(|name| (&*name.prefix, &*name.namespace));
        // Innermost first, so that the stable sort and `dedup` keep the declaration in force.
        let declared = element.declarations.iter().chain(inherited.iter().rev().copied());
        let declared =
            declared.map(|d| (&*d.prefix, &*d.namespace)).filter(|(prefix, _)| kept(prefix));
        let mut needed: Vec<_> = used.chain(declared).collect();
        needed.sort_by_key(|(prefix, _)| *prefix);
        needed.dedup_by_key(|(prefix, _)| *prefix);
        needed.retain(|(prefix, namespace)| {
            let written = self.rendered.iter().rfind(|(other, _)| other == prefix);
            *prefix != "xml" && written.map_or("", |(_, namespace)| namespace) != *namespace
        });
        needed
    }

    fn name(&mut self, name: &Name) {
        if !name.prefix.is_empty() {
            self.text.extend([&name.prefix, ":"]);
        }
        self.text.push_str(&name.local);
    }

    fn value(&mut self, value: &str) {
        self.text.push_str("=\"");
        escape_attribute(&mut self.text, value);
        self.text.push('"');
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parse::Dialect;

    fn of_child(text: &str, namespaces: Namespaces) -> Result<String, Limit> {
        let root = Element::parse(text, Dialect::Message).unwrap();
        let child = root.children().next().unwrap();
        canonicalize(child, &[&root], None, &Method { namespaces, comments: false })
    }

    #[test]
    fn inherited_declarations_follow_the_method() {
        let text = "<r xmlns='d' xmlns:p='u' xmlns:x='v'><p:a z='1' p:b='&#9;'><!--c--><e xmlns=''/></p:a></r>";
        assert_eq!(
            of_child(text, Namespaces::Exclusive(vec![])).unwrap(),
            r#"<p:a xmlns:p="u" z="1" p:b="&#x9;"><e></e></p:a>"#
        );
        assert_eq!(
            of_child(text, Namespaces::Exclusive(vec!["x".into()])).unwrap(),
            r#"<p:a xmlns:p="u" xmlns:x="v" z="1" p:b="&#x9;"><e></e></p:a>"#
        );
        assert_eq!(
            of_child(text, Namespaces::Inclusive).unwrap(),
            r#"<p:a xmlns="d" xmlns:p="u" xmlns:x="v" z="1" p:b="&#x9;"><e xmlns=""></e></p:a>"#
        );
    }

    #[test]
    fn a_repeated_namespace_cannot_blow_up() {
        let text =
            format!("<r xmlns:p='{}'><a>{}</a></r>", "u".repeat(1000), "<p:b/>".repeat(30_000));
        assert_eq!(of_child(&text, Namespaces::Exclusive(vec![])), Err(Limit::Canonical));
    }
}
