//! The migration report: what a configuration will do, and all that is wrong with it.

mod applications;
mod keys;
mod policies;
mod supply;
mod text;
mod whole;

pub use whole::Report;
