//! A journey that has passed every check, with each reference resolved.
//!
//! A [`Flow`] is the journey or a sub-journey, a [`Task`] is a technical profile, and a task's
//! [`Work`] is what its protocol does. `compile` makes all of it, and `run` only reads it.

mod form;
mod mapping;
mod partner;
mod step;
mod task;

pub(crate) use form::{Check, Checker, Field, Form, Part, Source, Validation};
pub(crate) use mapping::{Mapping, TaskId};
pub(crate) use partner::{
    Authentication, Carrier, Client, ClientProof, Hint, HintKey, OAuth, OpenId, Partner, Rest, Saml,
};
pub(crate) use step::{Action, Choice, Exchange, Flow, Offer, Program, Step};
pub(crate) use task::{CodeShape, Enabled, Lookup, Operation, Remembrance, Task, UserKey, Work};
