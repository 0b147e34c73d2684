//! The issuing crate of saml-issuer. It knows nothing of AWS.
//!
//! Load a [`Configuration`], give it a [`KeySource`] and a [`Store`], and hand each HTTP request to
//! the resulting [`Issuer`]. The local server and the Lambda functions do exactly that.

mod application;
mod audit;
mod binding;
mod cache;
mod config;
mod error;
mod fetch;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod handler;
mod inspect;
mod issuer;
mod key;
mod limit;
mod message;
mod page;
mod parameters;
mod report;
mod route;
mod session;
mod sign_in;
mod status;
mod toml_file;

pub use application::{MetadataSummary, summarize_metadata};
pub use audit::Audit;
pub use config::Configuration;
pub use fetch::download_metadata;
pub use inspect::{InspectError, Inspection, Inspector};
pub use issuer::{Issuer, IssuerBuilder, StartError};
pub use key::{KeyFolder, KeySource};
pub use limit::BODY_BYTES;
pub use report::Report;
pub use route::Function;
pub use saml_issuer_store::{MemoryStore, Record, Store, Unavailable};
pub use saml_issuer_xml::key::{KeyError, KeyFile, KeyState, KeyVersion, check_key_name};
pub use saml_issuer_xml::text::{read_bytes, read_text};
pub use sign_in::{AccountError, add_account};
