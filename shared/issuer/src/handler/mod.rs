//! From an HTTP request to its response. The local server and the functions share all of it.

mod cookies;
mod dispatch;
mod exchange;
mod issue;
mod login;
mod logout;
mod metadata;
mod propagation;
mod sign_in;
#[cfg(test)]
mod tests;

pub(crate) use dispatch::handle;
pub(crate) use metadata::RenderedMetadata;
