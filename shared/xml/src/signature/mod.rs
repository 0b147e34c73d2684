//! XML signatures, as SAML profiles them (core 5.4), and Redirect binding signatures.

mod error;
mod sign;
mod verify;

pub use error::SignatureError;
pub use sign::{Signer, write_key_info};
pub use verify::{Enveloped, verify_bytes};
