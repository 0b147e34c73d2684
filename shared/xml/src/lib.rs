//! XML for saml-issuer: parsing, writing, signatures and encryption, and the keys that those need.
//!
//! What comes in is decoded by [`text`] and parsed into one [`Element`] tree, which is both what
//! [`signature`] verifies and what the caller then reads. What goes out is made by a [`Writer`],
//! already in canonical form, so it is signed and encrypted without being parsed. Nothing here uses
//! the network or reads a clock.
//!
//! Programs use this crate through `saml-issuer-core`. Only what that re-exports is a stable API.

pub mod algorithm;
pub mod canonical;
pub mod encryption;
pub mod key;
pub mod limit;
mod parse;
pub mod signature;
#[cfg(test)]
mod tests;
pub mod text;
pub mod time;
pub mod token;
mod tree;
pub mod urn;
mod write;

pub use parse::{Dialect, XmlError, is_name};
pub use tree::{Element, Node, parse_boolean};
pub use write::{Document, WriteError, Writer, for_transport, illegal_character};
