//! `ClaimsSchema`: the type of each claim, and how a page asks for it.

use std::collections::HashMap;

use super::id::ClaimId;
use super::restriction::{Mask, Predicates, Restriction};
use super::value::DataType;
use crate::diagnostic::{Diagnostics, Mistake, Origin, choose};
use crate::model::{Merged, Model, Part};

pub struct Schema(HashMap<ClaimId, ClaimType>);

pub struct ClaimType {
    pub id: ClaimId,
    pub origin: Origin,
    pub data_type: DataType,
    pub display_name: Option<String>,
    pub help: Option<String>,
    pub input: Option<InputType>,
    pub restriction: Restriction,
    pub mask: Option<Mask>,
    /// `DefaultPartnerClaimTypes`: a protocol's name, and what the claim is called there.
    pub partner_names: Vec<(String, String)>,
    /// What matters only if a journey that uses the claim is run.
    pub mistakes: Diagnostics,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InputType {
    TextBox,
    EmailBox,
    Password,
    DateTimeDropdown,
    RadioSingleSelect,
    DropdownSingleSelect,
    CheckboxMultiSelect,
    Readonly,
    Paragraph,
    Button,
}

impl Schema {
    pub(crate) fn read(model: &Model<'_>, log: &mut Diagnostics) -> Self {
        let predicates = Predicates::of(model, log);
        let types = model.claim_types.all().into_iter();
        let types = types.map(|merged| ClaimType::read(merged, &predicates));
        Self(types.map(|claim_type| (claim_type.id.clone(), claim_type)).collect())
    }

    pub fn get(&self, id: &ClaimId) -> Option<&ClaimType> {
        self.0.get(id)
    }

    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(ClaimId::as_str)
    }
}

impl ClaimType {
    fn read<'a>(merged: &Merged<'a>, predicates: &Predicates<'a>) -> Self {
        let mut mistakes = Diagnostics::default();
        let data_type = merged
            .last(&["DataType"])
            .and_then(|part| mistakes.accept(&part.origin(), DataType::read(&part.text())));
        let input = merged
            .last(&["UserInputType"])
            .and_then(|part| mistakes.accept(&part.origin(), InputType::read(&part.text())));
        Self {
            id: ClaimId::new(merged.id()),
            origin: merged.origin(),
            data_type: data_type.unwrap_or(DataType::String),
            display_name: merged.last(&["DisplayName"]).map(|part| part.text()),
            help: merged.last(&["UserHelpText"]).map(|part| part.text()),
            input,
            restriction: Restriction::read(merged, predicates, &mut mistakes),
            mask: merged.last(&["Mask"]).map(Mask::read),
            partner_names: merged
                .list("DefaultPartnerClaimTypes", "Protocol", "Name")
                .into_iter()
                .filter_map(partner_name)
                .collect(),
            mistakes,
        }
    }
}

fn partner_name(part: Part<'_>) -> Option<(String, String)> {
    Some((part.attribute("Name")?.to_owned(), part.attribute("PartnerClaimType")?.to_owned()))
}

impl InputType {
    fn read(given: &str) -> Result<Self, Mistake> {
        let types = [
            ("TextBox", Self::TextBox),
            ("EmailBox", Self::EmailBox),
            ("Password", Self::Password),
            ("DateTimeDropdown", Self::DateTimeDropdown),
            ("RadioSingleSelect", Self::RadioSingleSelect),
            ("DropdownSingleSelect", Self::DropdownSingleSelect),
            ("CheckboxMultiSelect", Self::CheckboxMultiSelect),
            ("Readonly", Self::Readonly),
            ("Paragraph", Self::Paragraph),
            ("Button", Self::Button),
        ];
        choose("input type", given, &types)
    }
}
