//! The configuration folder, read and checked as a whole.

mod configuration;
mod issuer_toml;
mod site;

pub use configuration::Configuration;
pub(crate) use configuration::Users;
pub(crate) use issuer_toml::Branding;
pub(crate) use site::SiteSettings;
