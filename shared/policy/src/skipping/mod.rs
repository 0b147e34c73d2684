//! Whether a journey can go without being run.
//!
//! Signing in, signing up, resetting a password, federating and reading the directory are the job
//! of the sign-in source. A step that could deny access or add a factor stops the policy instead.

mod guards;
mod purpose;
mod walk;

pub(crate) use guards::Guards;
pub(crate) use walk::walk;
