//! Whole requests against an issuer whose clock the test sets, which the suites that drive
//! binaries cannot do.

mod accounts;
mod applications;
mod claims;
mod functions;
mod host;
mod logout;
mod messages;
mod options;
mod reloading;
mod report;
mod requests;
mod scopes;
mod sessions;
mod upstream;
mod world;
