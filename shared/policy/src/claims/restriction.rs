//! What a user may enter for a claim: its choices, its pattern and its predicates.

use crate::diagnostic::{Diagnostics, Origin, number};
use crate::model::{Merged, Model, Part, Table};

#[derive(Default)]
pub struct Restriction {
    pub choices: Vec<Choice>,
    pub pattern: Option<Pattern>,
    /// The id of the `PredicateValidation` that has the `groups`.
    pub validation: String,
    pub groups: Vec<PredicateGroup>,
}

#[derive(Clone)]
pub struct Choice {
    pub text: String,
    pub value: String,
    pub selected: bool,
}

pub struct Pattern {
    pub expression: String,
    pub help: String,
    pub origin: Origin,
}

pub struct PredicateGroup {
    pub id: String,
    pub help: String,
    pub at_least: usize,
    pub predicates: Vec<Predicate>,
}

pub struct Predicate {
    pub id: String,
    pub method: String,
    pub help: String,
    pub parameters: Vec<(String, String)>,
    pub origin: Origin,
}

/// How a page hides part of a value.
pub struct Mask {
    pub text: String,
    /// What the text replaces. Without it, the text lies over the start of the value.
    pub expression: Option<String>,
}

/// The definitions that a restriction refers to.
pub(super) struct Predicates<'a> {
    validations: Table<'a>,
    predicates: Table<'a>,
}

impl<'a> Predicates<'a> {
    pub(super) fn of(model: &Model<'a>, log: &mut Diagnostics) -> Self {
        Self {
            validations: model.blocks(&["PredicateValidations", "PredicateValidation"], log),
            predicates: model.blocks(&["Predicates", "Predicate"], log),
        }
    }

    fn group(&self, part: Part<'a>, log: &mut Diagnostics) -> PredicateGroup {
        let lists = Merged::from_iter(part.select(&["PredicateReferences"]));
        let mut predicates = Vec::new();
        for reference in lists.below(&["PredicateReference"]).parts() {
            predicates
                .extend(self.predicates.find("predicate", *reference, "Id", log).map(predicate));
        }
        let at_least = lists
            .attribute("MatchAtLeast")
            .and_then(|given| log.accept(&part.origin(), number("MatchAtLeast", given, 0..=1000)));
        PredicateGroup {
            id: part.attribute("Id").unwrap_or_default().to_owned(),
            help: part.select(&["UserHelpText"]).last().map(Part::text).unwrap_or_default(),
            at_least: at_least.map_or(predicates.len(), |count| count as usize),
            predicates,
        }
    }
}

impl Restriction {
    pub(super) fn read<'a>(
        claim: &Merged<'a>,
        known: &Predicates<'a>,
        log: &mut Diagnostics,
    ) -> Self {
        let mut restriction = Self::default();
        for part in claim.below(&["Restriction"]).parts() {
            let added = part.select(&["Enumeration"]).into_iter().map(Choice::read);
            restriction.add_choices(added.collect(), *part);
            if let Some(pattern) = part.select(&["Pattern"]).pop() {
                pattern.require("RegularExpression", log);
                restriction.pattern = Some(Pattern {
                    expression: pattern
                        .verbatim("RegularExpression")
                        .unwrap_or_default()
                        .to_owned(),
                    help: pattern.attribute("HelpText").unwrap_or_default().to_owned(),
                    origin: pattern.origin(),
                });
            }
        }
        let reference = claim.last(&["PredicateValidationReference"]);
        let what = "predicate validation";
        if let Some(found) =
            reference.and_then(|part| known.validations.find(what, part, "Id", log))
        {
            restriction.validation = found.id().to_owned();
            let groups = found.list("PredicateGroups", "PredicateGroup", "Id");
            restriction.groups = groups.into_iter().map(|part| known.group(part, log)).collect();
        }
        restriction
    }

    /// Unlike other lists, this one replaces what it inherits unless it says otherwise.
    fn add_choices(&mut self, added: Vec<Choice>, list: Part<'_>) {
        self.choices.retain(|old| added.iter().all(|new| new.value != old.value));
        if list.has("MergeBehavior", "Append") {
            self.choices.extend(added);
        } else if list.has("MergeBehavior", "Prepend") {
            self.choices.splice(..0, added);
        } else if !added.is_empty() {
            self.choices = added;
        }
    }
}

impl Choice {
    pub(crate) fn read(part: Part<'_>) -> Self {
        Self {
            text: part.attribute("Text").unwrap_or_default().to_owned(),
            value: part.attribute("Value").unwrap_or_default().to_owned(),
            selected: part.has("SelectByDefault", "true") || part.has("SelectByDefault", "1"),
        }
    }
}

impl Mask {
    pub(super) fn read(part: Part<'_>) -> Self {
        let expression = part.verbatim("Regex").filter(|_| part.has("Type", "Regex"));
        Self { text: part.text(), expression: expression.map(str::to_owned) }
    }
}

fn predicate(merged: &Merged<'_>) -> Predicate {
    let named = |part: Part<'_>| (part.attribute("Id").unwrap_or_default().to_owned(), part.text());
    let element = merged.last(&["UserHelpText"]).map(|part| part.text());
    Predicate {
        id: merged.id().to_owned(),
        method: merged.attribute("Method").unwrap_or_default().to_owned(),
        help: merged.attribute("HelpText").map(str::to_owned).or(element).unwrap_or_default(),
        parameters: merged.list("Parameters", "Parameter", "Id").into_iter().map(named).collect(),
        origin: merged.origin(),
    }
}
