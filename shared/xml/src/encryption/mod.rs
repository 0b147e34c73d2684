//! XML Encryption: assertions on the way out, identifiers on the way in.

mod cipher;
mod decrypt;
mod encrypt;
mod method;

pub use cipher::Cipher;
pub use decrypt::{Transports, decrypt};
pub use encrypt::encrypt_assertion;
pub use method::{Encryption, KeyTransport};
