//! Where users prove who they are: local accounts, or an upstream OpenID Connect provider.

mod accounts;
mod context;
mod id_token;
mod lockout;
mod password;
mod provider;
mod revocations;
mod source;
mod upstream;
mod upstream_settings;

pub(crate) use accounts::Accounts;
pub use accounts::{AccountError, add_account};
pub(crate) use password::PasswordSignIn;
pub(crate) use source::{Challenge, Proof, SignInSource, SignOut, Standing, User};
pub(crate) use upstream::Upstream;
pub(crate) use upstream_settings::{UpstreamSettings, UpstreamTable};
