//! The data folder of a local server: its users, its sessions and its outbox.

mod database;
mod directory;
mod folder;
mod load;
mod records;

pub(crate) use folder::{DataFolder, DataKeys};
pub(crate) use load::Load;
