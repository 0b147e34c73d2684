//! Whole journeys, run by a real issuer in memory.

mod limits;
mod pages;
mod policy;
mod random;
mod rest;
mod sessions;
mod steps;
mod transformations;
mod transforming;
mod world;
