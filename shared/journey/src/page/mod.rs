//! A journey's pages: what they say, their markup, and the tenant's own page around that.

mod frame;
mod screen;
mod tenant;
pub(crate) mod view;
mod words;

pub(crate) use frame::Frame;
pub use screen::{Control, Screen};
pub(crate) use tenant::TenantPages;
pub(crate) use words::{Words, language};
