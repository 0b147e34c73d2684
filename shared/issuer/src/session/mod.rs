//! A browser's session, the applications in it, and the logout that ends it.

mod logout;
mod participants;
mod provider;
mod state;

pub(crate) use logout::{Initiator, Logout, Step};
pub(crate) use participants::Participant;
pub(crate) use provider::add_providers;
pub use provider::{Ending, ProviderSession, SamlSession};
pub use state::Memories;
pub(crate) use state::{JOURNEY_STAMP, Persistence, Session, SignedIn};
