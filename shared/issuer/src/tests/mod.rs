//! Whole requests against an issuer whose clock the test sets, which the suites that drive
//! binaries cannot do.

mod accounts;
mod applications;
mod claims;
mod host;
mod sessions;
mod upstream;
mod world;
