//! `test`: plays the scenarios in a configuration's `tests/` folder against the real engine.
//!
//! `file` is a scenario as it is written. `stage` is an issuer with nothing real around it, `play`
//! acts as the person at the browser, and `report` prints what came of it.

mod file;
mod outside;
mod play;
mod report;
mod stage;

pub(crate) use report::run;
