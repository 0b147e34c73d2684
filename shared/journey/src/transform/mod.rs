//! Claims transformations.
//!
//! Each [`method::Method`] is one small function beside the claims and parameters that it declares.
//! [`Transform::compile`] checks a policy's transformation against that declaration, so a method
//! can rely on its parameters. It reads and writes claims through a [`call::Call`].

mod call;
mod collections;
mod compare;
mod compile;
mod dates;
mod general;
mod identities;
mod json;
mod method;
mod numbers;
mod phones;
mod strings;
#[cfg(test)]
mod tests;

pub(crate) use call::Context;
pub(crate) use method::Transform;

const FAMILIES: [&[method::Method]; 9] = [
    collections::METHODS,
    compare::METHODS,
    dates::METHODS,
    general::METHODS,
    identities::METHODS,
    json::METHODS,
    numbers::METHODS,
    phones::METHODS,
    strings::METHODS,
];
