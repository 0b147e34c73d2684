//! Whole folders of policy files, loaded as an operator would.
