//! `Precondition`: when a step or a validation profile is passed over.

use crate::claims::ClaimId;
use crate::diagnostic::{Diagnostics, Mistake, Origin, boolean, choose};
use crate::model::Part;

#[derive(Clone)]
pub struct Precondition {
    pub condition: Condition,
    /// `ExecuteActionsIf`. Passing over is the only action that there is.
    pub skip_if: bool,
    pub origin: Origin,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Condition {
    ClaimsExist(Vec<ClaimId>),
    ClaimEquals {
        claim: ClaimId,
        value: String,
    },
    /// Why is among the `mistakes` of what it belongs to.
    Unreadable,
}

#[derive(Clone, Copy)]
enum Kind {
    ClaimsExist,
    ClaimEquals,
}

impl Precondition {
    pub(super) fn read(part: Part<'_>, log: &mut Diagnostics) -> Self {
        let origin = part.origin();
        let skip_if =
            boolean("ExecuteActionsIf", part.attribute("ExecuteActionsIf").unwrap_or_default());
        match (log.accept(&origin, condition(part)), log.accept(&origin, skip_if)) {
            (Some(condition), Some(skip_if)) => Self { condition, skip_if, origin },
            _ => Self { condition: Condition::Unreadable, skip_if: true, origin },
        }
    }
}

fn condition(part: Part<'_>) -> Result<Condition, Mistake> {
    let kinds = [("ClaimsExist", Kind::ClaimsExist), ("ClaimEquals", Kind::ClaimEquals)];
    let kind = choose("precondition type", part.attribute("Type").unwrap_or_default(), &kinds)?;
    let values: Vec<_> = part.select(&["Value"]).iter().map(Part::text).collect();
    match (kind, &values[..]) {
        (Kind::ClaimsExist, [_, ..]) => {
            Ok(Condition::ClaimsExist(values.iter().map(|id| ClaimId::new(id)).collect()))
        }
        (Kind::ClaimEquals, [claim, value, ..]) => {
            Ok(Condition::ClaimEquals { claim: ClaimId::new(claim), value: value.clone() })
        }
        _ => Err(Mistake::new(
            "the precondition lacks a Value",
            "name the claim in one, and for ClaimEquals give its value in a second",
        )),
    }
}

/// The case in which it passes something over.
impl std::fmt::Display for Precondition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.condition {
            Condition::ClaimsExist(claims) => {
                let claims = claims.iter().map(ClaimId::as_str).collect::<Vec<_>>().join(" and ");
                write!(f, "{claims} {}", if self.skip_if { "exists" } else { "does not exist" })
            }
            Condition::ClaimEquals { claim, value } => {
                write!(f, "{claim} {} {value}", if self.skip_if { "is" } else { "is not" })
            }
            Condition::Unreadable => write!(f, "never"),
        }
    }
}
