//! The contract that every store keeps.

use async_trait::async_trait;
use jiff::Timestamp;

use crate::unavailable::Unavailable;

/// What is stored under a key. The value is sealed before it gets here.
#[derive(Clone, PartialEq, Eq)]
pub struct Record {
    pub value: Vec<u8>,
    /// Random, and new with each write.
    pub revision: u64,
    pub expires: Timestamp,
}

/// Keeps records until they expire. Each call is atomic and sees every earlier one, on any
/// instance. A record that has expired by `now` does not exist, even if it is not yet deleted.
#[async_trait]
pub trait Store: Send + Sync {
    async fn get(&self, key: &str, now: Timestamp) -> Result<Option<Record>, Unavailable>;

    /// Writes `record` if the key now holds the revision `expected`, or nothing for `None`, and
    /// says whether it did. Repeating a call that succeeded succeeds, so that it can be retried.
    async fn put(
        &self,
        key: &str,
        record: Record,
        expected: Option<u64>,
        now: Timestamp,
    ) -> Result<bool, Unavailable>;

    /// Removes the record. Of several callers, at most one receives it.
    async fn take(&self, key: &str, now: Timestamp) -> Result<Option<Record>, Unavailable>;
}
