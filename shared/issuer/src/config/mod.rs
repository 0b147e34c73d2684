//! The configuration folder, read and checked as a whole.

mod configuration;
mod issuer_toml;
mod site;

pub(crate) use configuration::Users;
pub use configuration::{Configuration, summarize_metadata};
pub(crate) use issuer_toml::Branding;
pub(crate) use site::SiteSettings;
