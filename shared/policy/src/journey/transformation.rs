//! `ClaimsTransformation`: a method, with the claims and parameters that it is given.

use crate::claims::{ClaimId, DataType};
use crate::diagnostic::{Diagnostics, Origin};
use crate::model::{Merged, Part};

pub struct Transformation {
    pub id: String,
    pub origin: Origin,
    pub method: Option<String>,
    pub inputs: Vec<Argument>,
    pub parameters: Vec<Parameter>,
    pub outputs: Vec<Argument>,
    pub mistakes: Diagnostics,
}

pub struct Argument {
    /// What the method calls it: the `TransformationClaimType`.
    pub role: String,
    pub claim: ClaimId,
    pub origin: Origin,
}

pub struct Parameter {
    pub id: String,
    pub data_type: DataType,
    /// With its white space, which may be a separator.
    pub value: String,
    pub origin: Origin,
}

impl Transformation {
    pub(super) fn read(merged: &Merged<'_>) -> Self {
        let log = &mut Diagnostics::default();
        let parameters = merged.list("InputParameters", "InputParameter", "Id");
        Self {
            id: merged.id().to_owned(),
            origin: merged.origin(),
            method: merged.attribute("TransformationMethod").map(str::to_owned),
            inputs: arguments(merged, "InputClaims", "InputClaim", log),
            parameters: parameters.into_iter().filter_map(|part| parameter(part, log)).collect(),
            outputs: arguments(merged, "OutputClaims", "OutputClaim", log),
            mistakes: std::mem::take(log),
        }
    }
}

fn arguments(
    merged: &Merged<'_>,
    list: &str,
    member: &str,
    log: &mut Diagnostics,
) -> Vec<Argument> {
    let mut arguments = Vec::new();
    for part in merged.list(list, member, "TransformationClaimType") {
        let Some(claim) = part.require("ClaimTypeReferenceId", log) else { continue };
        let role = part.attribute("TransformationClaimType").unwrap_or(claim).to_owned();
        arguments.push(Argument { role, claim: ClaimId::new(claim), origin: part.origin() });
    }
    arguments
}

fn parameter(part: Part<'_>, log: &mut Diagnostics) -> Option<Parameter> {
    let origin = part.origin();
    let data_type = DataType::read(part.attribute("DataType").unwrap_or("string"));

    Some(Parameter {
        id: part.require("Id", log)?.to_owned(),
        data_type: log.accept(&origin, data_type).unwrap_or(DataType::String),
        value: part.verbatim("Value").unwrap_or_default().to_owned(),
        origin,
    })
}
