//! Claims: their ids and types, a user's values, and defaults.

mod default;
mod set;

pub use default::DefaultValue;
pub(crate) use default::PolicyFacts;
pub use default::{ContextFact, RequestFact, Resolver};
pub use set::Claims;
