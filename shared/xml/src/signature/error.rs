//! Why a signature is refused.

use crate::limit::Limit;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum SignatureError {
    #[error("this application must sign its messages, and this one is not signed")]
    Required,
    #[error("this application must sign its messages, but has no signing certificate registered")]
    NoCertificate,
    #[error("the message is signed with SHA-1, which this application is not allowed to use")]
    Sha1,
    #[error("the signature does not verify with any registered certificate")]
    Invalid,
    #[error("the message was changed after it was signed")]
    Digest,
    #[error("the signature algorithm {0} is not supported")]
    Unsupported(String),
    #[error("the signature is malformed: {0}")]
    Malformed(&'static str),
    #[error(transparent)]
    Limit(#[from] Limit),
}
