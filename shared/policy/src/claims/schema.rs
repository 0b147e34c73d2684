//! `ClaimsSchema`: the type of each claim, and how a page asks for it.

use std::collections::HashMap;

use super::id::ClaimId;
use super::value::DataType;
use crate::diagnostic::{Diagnostics, Mistake, Origin, choose};
use crate::model::{Merged, Model};

pub struct Schema(HashMap<ClaimId, ClaimType>);

pub struct ClaimType {
    pub id: ClaimId,
    pub origin: Origin,
    pub data_type: DataType,
    pub display_name: Option<String>,
    pub input: Option<InputType>,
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
    pub(crate) fn read(model: &Model<'_>) -> Self {
        let types = model.claim_types.all().into_iter().map(ClaimType::read);
        Self(types.map(|claim_type| (claim_type.id.clone(), claim_type)).collect())
    }

    pub fn get(&self, id: &ClaimId) -> Option<&ClaimType> {
        self.0.get(id)
    }
}

impl ClaimType {
    fn read(merged: &Merged<'_>) -> Self {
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
            input,
            mistakes,
        }
    }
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
