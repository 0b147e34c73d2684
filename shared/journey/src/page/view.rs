//! What goes into a page's `<div id="api">`. Its ids and classes are B2C's, which tenants' styles
//! and scripts depend on. Every string here is text, and is escaped.

use askama::Template;

/// The name of every button, of a link's parameter, and of the count of codes that were sent.
pub(crate) const ACTION: &str = "_action";
pub(crate) const SENDS: &str = "_sends";
pub(crate) const KEEP: &str = "rememberMe";

#[derive(Default, Clone, Copy, PartialEq)]
pub(crate) enum Layout {
    /// The combined page.
    Unified,
    #[default]
    SelfAsserted,
    Phone,
    Providers,
    Notice,
}

#[derive(Default, Template)]
#[template(path = "api.html")]
pub(crate) struct View {
    pub(crate) layout: Layout,
    pub(crate) heading: String,
    pub(crate) hides_heading: bool,
    pub(crate) intro: String,
    /// Where its forms are posted.
    pub(crate) action: String,
    /// Each with its element's id.
    pub(crate) errors: Vec<(&'static str, String)>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) sends: u32,
    /// The label of "keep me signed in", and whether that is ticked.
    pub(crate) keep: Option<(String, bool)>,
    pub(crate) buttons: Vec<Button>,
    pub(crate) forgot: Option<Link>,
    /// With the words before it.
    pub(crate) sign_up: Option<(String, Link)>,
    pub(crate) providers_intro: String,
    pub(crate) providers: Vec<Button>,
    pub(crate) links: Vec<Link>,
    pub(crate) disclaimer: String,
    /// Tenants' styles hide the error elements, which B2C's script then shows.
    pub(crate) is_tenants: bool,
}

pub(crate) enum Entry {
    Field(FieldView),
    Check(CheckView),
    /// An id, a `data:` URL and what it shows.
    Image(String, String, String),
    /// An id, and lines that may each have an id.
    Lines(String, Vec<(String, String)>),
}

pub(crate) struct FieldView {
    pub(crate) id: String,
    /// B2C's name for its input type.
    pub(crate) class: String,
    pub(crate) label: String,
    pub(crate) help: String,
    pub(crate) problems: Vec<String>,
    pub(crate) required: bool,
    pub(crate) has_focus: bool,
    pub(crate) widget: Widget,
}

pub(crate) enum Widget {
    Input {
        kind: &'static str,
        value: String,
        autocomplete: &'static str,
        is_fixed: bool,
    },
    Paragraph(String),
    Select(Vec<Pick>),
    /// `radio` or `checkbox`.
    Choices(&'static str, Vec<Pick>),
    /// The end of each list's id, its label and its picks.
    Date(Vec<(&'static str, String, Vec<Pick>)>),
}

pub(crate) struct Pick {
    pub(crate) value: String,
    pub(crate) text: String,
    pub(crate) is_picked: bool,
}

pub(crate) struct CheckView {
    /// A display control's. `Verified.Email` has none.
    pub(crate) id: Option<String>,
    pub(crate) fields: Vec<FieldView>,
    pub(crate) notice: Notice,
    pub(crate) code: Option<FieldView>,
    pub(crate) buttons: Vec<Button>,
}

pub(crate) struct Notice {
    pub(crate) id: String,
    pub(crate) class: &'static str,
    pub(crate) text: String,
}

pub(crate) struct Button {
    pub(crate) id: String,
    pub(crate) class: &'static str,
    pub(crate) action: String,
    pub(crate) text: String,
}

pub(crate) struct Link {
    pub(crate) id: String,
    pub(crate) url: String,
    pub(crate) text: String,
}

impl Layout {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Unified => "Unified",
            Self::SelfAsserted => "SelfAsserted",
            Self::Phone => "Phonefactor",
            Self::Providers => "IdpSelections",
            Self::Notice => "GlobalException",
        }
    }
}

impl View {
    pub(crate) fn has_trouble(&self) -> bool {
        let is_wrong =
            |entry: &Entry| matches!(entry, Entry::Check(check) if check.notice.is_error());
        !self.errors.is_empty() || self.entries.iter().any(is_wrong)
    }
}

impl Notice {
    pub(crate) fn is_error(&self) -> bool {
        self.class.ends_with("error")
    }
}

impl Button {
    pub(crate) fn new(id: &str, class: &'static str, action: &str, text: String) -> Self {
        Self { id: id.to_owned(), class, action: action.to_owned(), text }
    }
}

impl FieldView {
    pub(crate) fn input(
        id: &str,
        label: String,
        kind: &'static str,
        autocomplete: &'static str,
    ) -> Self {
        Self {
            id: id.to_owned(),
            class: "TextBox".into(),
            label,
            help: String::new(),
            problems: Vec::new(),
            required: true,
            has_focus: true,
            widget: Widget::Input { kind, value: String::new(), autocomplete, is_fixed: false },
        }
    }

    /// The ids of what a screen reader says after the label.
    pub(crate) fn described_by(&self) -> String {
        let parts = [("help", !self.help.is_empty()), ("error", !self.problems.is_empty())];
        let ids = parts
            .iter()
            .filter(|(_, is_there)| *is_there)
            .map(|(part, _)| format!("{}_{part}", self.id));
        ids.collect::<Vec<_>>().join(" ")
    }
}
