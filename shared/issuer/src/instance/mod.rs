//! What a running instance holds. Every function has a [`Site`]; all but `metadata` have [`Logins`].

mod logins;
mod site;
mod start;

pub(crate) use logins::Logins;
pub(crate) use site::{RenderedMetadata, Site};
pub use start::StartError;
