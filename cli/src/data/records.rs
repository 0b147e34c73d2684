//! The [`Store`] in SQLite, so that sessions outlive a restart.

use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering};

use anyhow::Result;
use async_trait::async_trait;
use jiff::Timestamp;
use rusqlite::{OptionalExtension, Row, params};
use saml_issuer_core::{Record, Store, Unavailable};

use super::database::Database;

const SCHEMA: &str = "
    CREATE TABLE records (key TEXT PRIMARY KEY, sealed BLOB NOT NULL, revision INTEGER NOT NULL, expires INTEGER NOT NULL)";
/// A write outlives the process at once, and a power cut only after the next checkpoint.
const SETTINGS: &str = "PRAGMA synchronous = NORMAL";
/// New records between two sweeps.
const SWEEP: u32 = 1024;
/// Anyone can start a sign-in, so beyond this many of each kind the oldest gives way.
const MOST_UNFINISHED: u32 = 50_000;

pub(super) struct SqliteStore {
    database: Database,
    created: AtomicU32,
}

impl SqliteStore {
    pub(super) fn open(path: &Path) -> Result<Self> {
        Ok(Self { database: Database::open(path, SETTINGS, SCHEMA)?, created: AtomicU32::new(0) })
    }

    fn sweep(&self, now: Timestamp) -> Result<(), Unavailable> {
        self.database.with(|connection| {
            connection.execute("DELETE FROM records WHERE expires <= ?", [now.as_millisecond()])?;
            for kind in ["journey#*", "pending#*", "logout#*"] {
                let oldest = "SELECT rowid FROM records WHERE key GLOB ? ORDER BY rowid DESC LIMIT -1 OFFSET ?";
                connection.execute(&format!("DELETE FROM records WHERE rowid IN ({oldest})"), params![kind, MOST_UNFINISHED])?;
            }
            Ok(())
        })
    }

    fn one(&self, query: &str, key: &str, now: Timestamp) -> Result<Option<Record>, Unavailable> {
        let read = |row: &Row<'_>| {
            let expires = Timestamp::from_millisecond(row.get(2)?).unwrap_or(Timestamp::MIN);
            Ok(Record { value: row.get(0)?, revision: row.get::<_, i64>(1)? as u64, expires })
        };
        let found = self.database.with(|connection| {
            connection.prepare_cached(query)?.query_row([key], read).optional()
        })?;
        Ok(found.filter(|record| now < record.expires))
    }
}

#[async_trait]
impl Store for SqliteStore {
    async fn get(&self, key: &str, now: Timestamp) -> Result<Option<Record>, Unavailable> {
        self.one("SELECT sealed, revision, expires FROM records WHERE key = ?", key, now)
    }

    async fn put(
        &self,
        key: &str,
        record: Record,
        expected: Option<u64>,
        now: Timestamp,
    ) -> Result<bool, Unavailable> {
        if expected.is_none() && self.created.fetch_add(1, Ordering::Relaxed).is_multiple_of(SWEEP)
        {
            self.sweep(now)?;
        }
        let query = match expected {
            None => {
                "INSERT INTO records VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE
                 SET sealed = ?2, revision = ?3, expires = ?4 WHERE expires <= ?5 OR revision IN (?3, ?6)"
            }
            Some(_) => {
                "UPDATE records SET sealed = ?2, revision = ?3, expires = ?4
                 WHERE key = ?1 AND expires > ?5 AND revision IN (?3, ?6)"
            }
        };
        let (revision, expected) =
            (record.revision as i64, expected.map(|revision| revision as i64));
        let (expires, now) = (record.expires.as_millisecond(), now.as_millisecond());
        self.database.with(|connection| {
            Ok(connection.prepare_cached(query)?.execute(params![
                key,
                record.value,
                revision,
                expires,
                now,
                expected
            ])? == 1)
        })
    }

    async fn take(&self, key: &str, now: Timestamp) -> Result<Option<Record>, Unavailable> {
        self.one("DELETE FROM records WHERE key = ? RETURNING sealed, revision, expires", key, now)
    }
}

#[cfg(test)]
mod tests {
    #[tokio::test(flavor = "multi_thread")]
    async fn sqlite_keeps_the_contract() {
        let folder = tempfile::tempdir().unwrap();
        let store = super::SqliteStore::open(&folder.path().join("sessions.sqlite")).unwrap();
        saml_issuer_store::contract::verify(std::sync::Arc::new(store)).await;
    }
}
