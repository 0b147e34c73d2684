//! `user import`. It only ever creates users, so it can be stopped and run again.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Result;
use jiff::Timestamp;
use saml_issuer_core::read_text;
use saml_issuer_store::directory::{Directory, MemoryDirectory, User, Written};
use tokio::sync::mpsc;

use super::arguments::Options;
use super::{accounts, graph, place, rows};
use crate::data::SqliteDirectory;
use crate::output::{complain, say};

/// Users in one transaction.
const BATCH: usize = 2000;
const PROGRESS: Duration = Duration::from_secs(2);

/// A user and the tenant that it names, or why there is none.
type Read = Result<(User, Option<String>), String>;
/// With its place in the files.
type Row = (String, Read);

struct Import {
    directory: Box<dyn Directory>,
    /// Stands in for the directory's writes in a dry run.
    scratch: Option<SqliteDirectory>,
    options: Options,
    /// The tenant of a row that names none.
    usual: Option<String>,
    added: u64,
    present: u64,
    refused: u64,
}

pub(super) async fn run(files: Vec<PathBuf>, dry_run: bool, options: Options) -> Result<ExitCode> {
    let folder = dry_run.then(tempfile::tempdir).transpose()?;
    let mut import = Import {
        directory: if dry_run && options.place.is_new() {
            Box::new(MemoryDirectory::default())
        } else {
            options.place.create().await?
        },
        scratch: folder
            .as_ref()
            .map(|folder| SqliteDirectory::open(&folder.path().join("users.sqlite")))
            .transpose()?,
        options,
        usual: None,
        added: 0,
        present: 0,
        refused: 0,
    };
    let (sender, mut batches) = mpsc::channel(1);
    let reading =
        tokio::task::spawn_blocking(move || files.iter().for_each(|file| read(file, &sender)));
    let mut reported = Instant::now();
    while let Some(batch) = batches.recv().await {
        import.take(batch).await?;
        if reported.elapsed() > PROGRESS {
            complain!("{} rows so far", import.added + import.present + import.refused);
            reported = Instant::now();
        }
    }
    reading.await?;
    let Import { added, present, refused, .. } = import;
    match (import.options.json, dry_run) {
        (true, _) => say!(
            "{}",
            serde_json::json!({"version": 1, "dryRun": dry_run, "added": added, "present": present, "refused": refused})
        ),
        (_, true) => say!(
            "Would add: {added}. Already there: {present}. Refused: {refused}. Nothing was written."
        ),
        (_, false) => say!("Added: {added}. Already there: {present}. Refused: {refused}."),
    }
    Ok(if refused == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn read(file: &Path, sender: &mpsc::Sender<Vec<Row>>) {
    let (name, now, mut batch, mut number) =
        (file.display().to_string(), Timestamp::now(), Vec::new(), 0);
    let mut add = |id: Option<String>, read: Read| {
        number += 1;
        let id =
            id.map(|id| format!(" ({})", id.chars().take(64).collect::<String>().escape_debug()));
        batch.push((format!("{name}, row {number}{}", id.unwrap_or_default()), read));
        batch.len() < BATCH || sender.blocking_send(std::mem::take(&mut batch)).is_ok()
    };
    let whole =
        match file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
            true => read_text(file)
                .map_err(Into::into)
                .and_then(|text| accounts::read_users(&text))
                .map(|users| {
                    for user in users {
                        add(
                            Some(user.object_id.clone()),
                            user.flaw().map_or(Ok((user, None)), |flaw| Err(flaw.into())),
                        );
                    }
                }),
            false => rows::read(file, &mut |row| {
                let id = row.as_ref().ok().and_then(graph::id).map(str::to_owned);
                add(id, row.and_then(|row| graph::user(row, now)))
            }),
        };
    batch.extend(whole.err().map(|error| (name, Err(format!("{error:#}")))));
    let _ = sender.blocking_send(batch);
}

impl Import {
    async fn take(&mut self, batch: Vec<Row>) -> Result<()> {
        let (mut tenant, mut places, mut users) = (String::new(), Vec::new(), Vec::new());
        for (place, read) in batch {
            let needs_account = |read: (User, _)| match self
                .options
                .place
                .accounts()
                .map(|_| accounts::name(&read.0))
            {
                Some(Err(error)) => Err(error.to_string()),
                _ => Ok(read),
            };
            let (mut user, named) = match read.and_then(needs_account) {
                Ok(read) => read,
                Err(cause) => {
                    self.refuse(&place, &cause);
                    continue;
                }
            };
            let own = self.tenant(named).await?;
            if own != tenant {
                self.write(
                    &std::mem::replace(&mut tenant, own),
                    std::mem::take(&mut places),
                    std::mem::take(&mut users),
                )
                .await?;
            }
            user.revision = rand::random();
            places.push(place);
            users.push(user);
        }
        self.write(&tenant, places, users).await
    }

    async fn tenant(&mut self, named: Option<String>) -> Result<String> {
        match (&self.usual, named.filter(|_| self.options.tenant.is_none())) {
            (_, Some(named)) => place::tenant(&*self.directory, Some(&named)).await,
            (Some(usual), None) => Ok(usual.clone()),
            (None, None) => Ok(self
                .usual
                .insert(place::tenant(&*self.directory, self.options.tenant.as_deref()).await?)
                .clone()),
        }
    }

    async fn write(&mut self, tenant: &str, places: Vec<String>, users: Vec<User>) -> Result<()> {
        let outcomes = match &self.scratch {
            _ if users.is_empty() => Vec::new(),
            Some(scratch) => rehearse(&*self.directory, scratch, tenant, &users).await?,
            None => self.directory.create_all(tenant, &users).await?,
        };
        for (place, outcome) in places.iter().zip(outcomes) {
            match outcome {
                Written::Done => self.added += 1,
                Written::Stale => self.present += 1,
                Written::NameTaken => self.refuse(
                    place,
                    "one of its sign-in names or identities belongs to another user",
                ),
            }
        }
        Ok(())
    }

    fn refuse(&mut self, place: &str, cause: &str) {
        self.refused += 1;
        complain!("{place}: {cause}");
    }
}

async fn rehearse(
    real: &dyn Directory,
    scratch: &SqliteDirectory,
    tenant: &str,
    users: &[User],
) -> Result<Vec<Written>> {
    let mut known = Vec::new();
    for user in users {
        let mut outcome = real.get(tenant, &user.key()).await?.map(|_| Written::Stale);
        for name in user.names() {
            if outcome.is_none() {
                outcome = real.find(tenant, &name).await?.map(|_| Written::NameTaken);
            }
        }
        known.push(outcome);
    }
    let new: Vec<_> = users
        .iter()
        .zip(&known)
        .filter(|(_, known)| known.is_none())
        .map(|(user, _)| user.clone())
        .collect();
    let mut tried = scratch.create_all(tenant, &new).await?.into_iter();
    Ok(known.into_iter().filter_map(|known| known.or_else(|| tried.next())).collect())
}
