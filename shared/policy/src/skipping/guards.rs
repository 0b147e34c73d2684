//! The steps of all journeys that must not be skipped, and which of them the operator has lifted.

use std::collections::HashSet;

use crate::diagnostic::{Diagnostics, Origin};

#[derive(Default)]
pub(crate) struct Guards {
    /// The ids in `handled_elsewhere` that some policy needed, in lower case.
    pub(crate) lifted: HashSet<String>,
    pub(crate) blocking: Vec<Blocking>,
}

pub(crate) struct Blocking {
    pub(crate) id: String,
    pub(crate) origin: Origin,
    pub(crate) message: String,
}

impl Guards {
    /// Each remedy has the whole list, because a TOML file can have the key only once.
    pub(crate) fn report(self, handled_elsewhere: &[(String, Origin)], log: &mut Diagnostics) {
        let mut ids = Vec::new();
        for (id, origin) in handled_elsewhere {
            ids.push(id.as_str());
            if !self.lifted.contains(&id.to_lowercase()) {
                let message = format!("handled_elsewhere names {id:?}, which blocks no policy");
                log.warn(origin, message, "correct or remove it");
            }
        }
        ids.extend(self.blocking.iter().map(|blocking| blocking.id.as_str()));
        let mut seen = HashSet::new();
        ids.retain(|id| seen.insert(id.to_lowercase()));

        let place = if handled_elsewhere.is_empty() {
            "at the end of"
        } else {
            "in place of that table in"
        };
        let remedy = format!(
            "set run = true under [journey] to run these steps. Or, once the sign-in source or an access rule does the job of each, put this {place} issuer.toml:\n    [journey]\n    handled_elsewhere = {}",
            serde_json::json!(ids).to_string().replace("\",\"", "\", \"")
        );
        for Blocking { origin, message, .. } in self.blocking {
            log.error(&origin, message, &remedy);
        }
    }
}
