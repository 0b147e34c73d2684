//! The configuration folder, read and checked as a whole.

mod configuration;
mod issuer_toml;
mod journeys;
mod site;

pub(crate) use configuration::Users;
pub use configuration::{Configuration, summarize_metadata};
pub use issuer_toml::Branding;
pub use journeys::{JourneySettings, Mail, Migration, Need, Needs, Sms};
pub(crate) use site::SiteSettings;
