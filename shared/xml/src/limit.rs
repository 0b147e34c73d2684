//! The limits on XML and on files. Each is refused under its own name.

pub const FILE_BYTES: usize = 64 * 1024 * 1024;
pub const DEPTH: usize = 64;
pub const ATTRIBUTES: usize = 128;
pub const NAMESPACES: usize = 256;
/// Exclusive canonicalization repeats a namespace on every element that uses it, so a small
/// message can have a huge canonical form.
pub const CANONICAL_BYTES: usize = 1024 * 1024;
pub const FIELD_BYTES: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Limit {
    #[error("the file exceeds the file size limit of 64 MiB")]
    File,
    #[error("the XML exceeds the depth limit of {DEPTH}")]
    Depth,
    #[error("an element exceeds the attribute limit of {ATTRIBUTES}")]
    Attributes,
    #[error("the XML exceeds the namespace limit of {NAMESPACES} declarations in scope")]
    Namespaces,
    #[error("the signed XML exceeds the canonical size limit of 1 MiB")]
    Canonical,
    #[error("{0} exceeds the field size limit of {FIELD_BYTES} bytes")]
    Field(&'static str),
}
