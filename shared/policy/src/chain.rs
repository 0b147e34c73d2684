//! Policy files, and the `BasePolicy` chains between them.

use std::path::Path;

use saml_issuer_xml::{Element, token};

use crate::diagnostic::{Diagnostics, Mistake, Origin};
use crate::file::File;
use crate::files;
use crate::model::Model;
use crate::operator::OperatorSettings;
use crate::placeholders::{self, Placeholders};

pub(crate) struct Files(Vec<File>);

impl Files {
    pub(crate) fn read(folder: &Path, operator: &OperatorSettings, log: &mut Diagnostics) -> Self {
        let listed = files::list(folder, "policies", &["xml"], log);
        let environment = operator.environment.as_deref();
        let fills = operator.runs_journeys || environment.is_some();
        for other in &listed.others {
            if !(fills && other.file.to_lowercase().ends_with(placeholders::FILE)) {
                log.warn(
                    other,
                    "this is not read",
                    "only .xml files directly in policies/ are read",
                );
            }
        }
        let placeholders = match fills {
            true => Placeholders::load(folder, environment, log),
            false => Some(Placeholders::default()),
        };
        let Some(placeholders) = placeholders else { return Self(Vec::new()) };
        let mut read = Vec::new();
        for origin in listed.files {
            let Some(text) = files::read(folder, &origin, log) else { continue };
            let text = placeholders.fill(text, &origin);
            let digest = if operator.runs_journeys { token::digest(&text) } else { String::new() };
            read.extend(File::parse(&text, origin, digest, log));
        }
        // A file that nothing served inherits from would otherwise hide a misspelt RelyingParty.
        for file in read.iter().filter(|file| file.root.first(&["RelyingParty"]).is_none()) {
            file.check_spelling(log);
        }
        Self(read)
    }

    pub(crate) fn relying_parties(&self) -> impl Iterator<Item = &File> {
        self.0.iter().filter(|file| file.root.first(&["RelyingParty"]).is_some())
    }

    /// `leaf` merged into all that it inherits from.
    pub(crate) fn merge<'a>(&'a self, leaf: &'a File, log: &mut Diagnostics) -> Option<Model<'a>> {
        let mut chain =
            vec![self.find(&leaf.tenant, &leaf.id, &leaf.origin.of(&leaf.root), log)?];
        let mut child = leaf;
        while let Some(base) = child.root.first(&["BasePolicy"]) {
            let origin = child.origin.of(base);
            let text = |name| base.first(&[name]).map(Element::text);
            let tenant = text("TenantId").unwrap_or_else(|| child.tenant.clone());
            child = self.find(&tenant, &text("PolicyId").unwrap_or_default(), &origin, log)?;
            if chain.iter().any(|seen| std::ptr::eq(*seen, child)) {
                log.error(
                    &origin,
                    format!("the policy {} inherits from itself", child.id),
                    "break the BasePolicy cycle",
                );
                return None;
            }
            chain.push(child);
        }
        let mut model = Model::default();
        for file in chain.into_iter().rev() {
            file.check_spelling(log);
            model.merge(file, log);
        }
        Some(model)
    }

    fn find(
        &self,
        tenant: &str,
        id: &str,
        origin: &Origin,
        log: &mut Diagnostics,
    ) -> Option<&File> {
        let same = |file: &&File| {
            file.tenant.eq_ignore_ascii_case(tenant) && file.id.eq_ignore_ascii_case(id)
        };
        let mistake = match self.0.iter().filter(same).collect::<Vec<_>>()[..] {
            [file] => return Some(file),
            [first, second, ..] => Mistake::new(
                format!(
                    "the policy {id} is defined in both {} and {}",
                    first.origin, second.origin
                ),
                "remove one file, or change its PolicyId",
            ),
            [] => {
                let others = self.0.iter().filter(|file| file.origin.file != origin.file);
                let known: Vec<_> =
                    others.map(|file| format!("{}/{}", file.tenant, file.id)).collect();
                let known: Vec<_> = known.iter().map(String::as_str).collect();
                let Mistake { message, remedy } =
                    Mistake::unknown("base policy", &format!("{tenant}/{id}"), &known);
                Mistake::new(message, format!("add its file to policies/, or: {remedy}"))
            }
        };
        log.report(origin, mistake);
        None
    }
}
