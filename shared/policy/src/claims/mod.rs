//! Claims: their ids and types, a user's values, and defaults.

mod default;
mod id;
mod restriction;
mod schema;
mod set;
mod value;

pub use default::{ContextFact, CultureFact, DefaultValue, PolicyFacts, RequestFact, Resolver};
pub use id::ClaimId;
pub use restriction::{Choice, Mask, Pattern, Predicate, PredicateGroup, Restriction};
pub use schema::{ClaimType, InputType, Schema};
pub use set::Claims;
pub use value::{ClaimValue, DataType};
