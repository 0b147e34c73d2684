//! Whole journeys, run by a real issuer in memory.

mod detours;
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
