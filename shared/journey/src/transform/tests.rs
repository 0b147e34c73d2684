//! Each method.
