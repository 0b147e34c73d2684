//! Keys and certificates, and the files that hold them.

mod certificate;
mod error;
mod file;
mod name;
mod private;

pub use certificate::Certificate;
pub use error::KeyError;
pub use file::{KeyFile, KeyState, KeyVersion};
pub use name::{
    CLIENT_SECRET, COGNITO_SECRET, PAIRWISE_SECRET, SESSION_SECRET, TOTP_SECRET, check_key_name,
    is_generated_secret, is_secret,
};
pub use private::PrivateKey;
