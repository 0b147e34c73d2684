//! The data folder of a local server: its users, its sessions and its outbox.

mod database;
mod directory;
mod folder;
mod records;

pub(crate) use directory::SqliteDirectory;
pub(crate) use folder::{DataFolder, DataKeys};
