//! One SQLite file, which a server and the `user` command may have open together.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rusqlite::{Connection, TransactionBehavior};
use saml_issuer_core::Unavailable;

/// Kept in the file's `user_version`.
const FORMAT: u32 = 1;
/// How long a write waits for another process's.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Database {
    path: PathBuf,
    connection: Mutex<Connection>,
}

impl Database {
    /// `settings` are pragmas for this connection, and `schema` is for a new file.
    pub(super) fn open(path: &Path, settings: &str, schema: &str) -> Result<Self> {
        let open = || {
            let mut options = std::fs::File::options();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            // Closing any descriptor of a file drops this process's locks on it, so only a new one is opened.
            drop(options.write(true).create_new(true).open(path));
            let mut connection = Connection::open(path)?;
            connection.busy_timeout(PATIENCE)?;
            let version = |connection: &Connection| {
                connection.query_row("PRAGMA user_version", [], |row| row.get::<_, u32>(0))
            };
            if version(&connection)? == 0 {
                use_write_ahead_log(&connection)?;
                let transaction =
                    connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
                if version(&transaction)? == 0 {
                    transaction
                        .execute_batch(&format!("{schema}; PRAGMA user_version = {FORMAT}"))?;
                }
                transaction.commit()?;
            }
            let found = version(&connection)?;
            ensure!(found == FORMAT, "it has format version {found}; upgrade saml-issuer");
            connection.execute_batch(settings)?;
            Ok(connection)
        };
        let connection = open().with_context(|| format!("cannot open {}", path.display()))?;
        Ok(Self { path: path.to_owned(), connection: Mutex::new(connection) })
    }

    pub(super) fn with<T>(
        &self,
        work: impl FnOnce(&mut Connection) -> rusqlite::Result<T>,
    ) -> Result<T, Unavailable> {
        let done = work(&mut self.connection.lock().unwrap_or_else(PoisonError::into_inner));
        done.map_err(|error| Unavailable::new(format!("{}: {error}", self.path.display())))
    }
}

/// SQLite does not wait for another process that is making the same change.
fn use_write_ahead_log(connection: &Connection) -> rusqlite::Result<()> {
    let started = std::time::Instant::now();
    loop {
        match connection.execute_batch("PRAGMA journal_mode = WAL") {
            Err(_) if started.elapsed() < PATIENCE => std::thread::sleep(Duration::from_millis(20)),
            done => return done,
        }
    }
}
