//! A user's claims, and what of them an application is given.

mod default;
mod release;
mod set;

pub(crate) use default::{Circumstances, DefaultValue, PolicyFacts};
pub(crate) use release::{NameId, Release, released_claims, subject_of};
pub(crate) use set::Claims;
