//! Whole folders of policy files, loaded as an operator would.

mod folder;
mod inheritance;
mod journey;
mod output;
mod settings;
mod skipping;
mod steps;
