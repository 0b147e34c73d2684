//! Where users prove who they are: local accounts, or an upstream OpenID Connect provider.

mod accounts;
mod context;
mod error;
mod hashing;
mod id_token;
mod lockout;
mod password;
mod provider;
mod revocations;
mod sign_outs;
mod source;
mod upstream;
mod upstream_settings;
mod user;

pub(crate) use accounts::Accounts;
pub use accounts::{AccountError, add_account, check_password};
pub use accounts::{ListedAccount, list_accounts};
pub(crate) use error::SignInError;
pub use hashing::{Hasher, PASSWORD_BYTES, is_argon2id};
pub use lockout::{Allowance, Period, client_name};
pub(crate) use password::PasswordSignIn;
pub(crate) use sign_outs::SignOuts;
pub(crate) use source::SignInSource;
pub(crate) use upstream::Upstream;
pub(crate) use upstream_settings::{UpstreamSettings, UpstreamTable};
pub(crate) use user::{Challenge, Proof, SignOut, Standing, User};
