//! Claims: their ids and types, a user's values, and defaults.

mod default;
mod id;
mod schema;
mod set;
mod value;

pub(crate) use default::PolicyFacts;
pub use default::{ContextFact, DefaultValue, RequestFact, Resolver};
pub use id::ClaimId;
pub use schema::{ClaimType, InputType, Schema};
pub use set::Claims;
pub use value::{ClaimValue, DataType};
