//! Server-side state: sessions, sign-ins and logouts in progress, and failed attempts.

mod logout;
mod memory;
mod participants;
mod records;
mod state;
mod store;

pub(crate) use logout::{Initiator, Logout, Step};
pub use memory::MemoryStore;
pub(crate) use participants::Participant;
pub(crate) use records::{Found, Kind, Records, Stored};
pub(crate) use state::{Session, SignedIn};
pub use store::{Record, Store};
