//! `UserJourneyBehaviors`: how far a sign-in reaches, and how long it lasts.

use jiff::SignedDuration;

use crate::diagnostic::{Diagnostics, choose, number};
use crate::items::Origins;
use crate::model::Merged;

#[derive(Debug, Clone, Copy)]
pub struct SessionRules {
    pub scope: Scope,
    pub expiry: Expiry,
    pub lifetime: SignedDuration,
    /// The lifetime for a user who chose to stay signed in, if that is offered.
    pub keep_alive: Option<SignedDuration>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Tenant,
    Application,
    Policy,
    Suppressed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expiry {
    Rolling,
    Absolute,
}

impl Default for SessionRules {
    fn default() -> Self {
        Self {
            scope: Scope::Tenant,
            expiry: Expiry::Rolling,
            lifetime: SignedDuration::from_hours(24),
            keep_alive: None,
        }
    }
}

/// Warns of what has no effect, which is less if the journey is run.
pub(crate) fn warn_of_unread(behaviors: &Merged<'_>, runs_journey: bool, log: &mut Diagnostics) {
    let mut read = vec!["SingleSignOn", "SessionExpiryType", "SessionExpiryInSeconds"];
    if runs_journey {
        read.extend(["ContentDefinitionParameters", "JourneyFraming", "ScriptExecution"]);
    }
    for part in behaviors.parts() {
        part.warn_of_other_children(&read, log);
    }
}

/// The origins that `JourneyFraming` lets show the journey in a frame, with spaces between them.
pub(crate) fn framing(behaviors: &Merged<'_>, log: &mut Diagnostics) -> Option<String> {
    let part = behaviors.last(&["JourneyFraming"])?;
    part.flag("Enabled", log).filter(|enabled| *enabled)?;
    let sources = part.require("Sources", log)?.split([' ', ',']).filter(|one| !one.is_empty());
    let sources: Vec<_> = sources.map(|source| source.trim_end_matches('/')).collect();
    let is_plain = |c: char| c.is_ascii_alphanumeric() || ".-:*".contains(c);
    let is_origin = |source: &str| {
        let host = source.trim_start_matches("https://").trim_start_matches("http://");
        host.chars().all(is_plain) && host.contains(|c: char| c.is_ascii_alphanumeric())
    };
    if let Some(wrong) = sources.iter().find(|source| !is_origin(source)) {
        let message = format!("JourneyFraming cannot have the source {wrong:?}");
        log.error(&part.origin(), message, "give origins, such as https://app.example.com");
    }
    Some(sources.join(" "))
}

impl SessionRules {
    pub(crate) fn read(
        behaviors: &Merged<'_>,
        origins: &mut Origins,
        log: &mut Diagnostics,
    ) -> Self {
        let mut rules = Self::default();
        for part in behaviors.below(&["SingleSignOn"]).parts() {
            if let Some(scope) = part.attribute("Scope") {
                use Scope::*;
                let scopes = [
                    ("Tenant", Tenant),
                    ("Application", Application),
                    ("Policy", Policy),
                    ("Suppressed", Suppressed),
                    ("TrustFramework", Tenant),
                ];
                rules.scope = log
                    .accept(&part.origin(), choose("SingleSignOn scope", scope, &scopes))
                    .unwrap_or(Suppressed);
                origins.insert("SingleSignOn", part.origin());
            }
            if let Some(days) = part.attribute("KeepAliveInDays") {
                let days = log.accept(&part.origin(), number("KeepAliveInDays", days, 0..=90));
                rules.keep_alive =
                    days.filter(|days| *days > 0).map(|days| SignedDuration::from_hours(24 * days));
                origins.insert("KeepAliveInDays", part.origin());
            }
        }
        if let Some(part) = behaviors.last(&["SessionExpiryType"]) {
            let types = [("Rolling", Expiry::Rolling), ("Absolute", Expiry::Absolute)];
            rules.expiry = log
                .accept(&part.origin(), choose("SessionExpiryType", &part.text(), &types))
                .unwrap_or(rules.expiry);
            origins.insert("SessionExpiryType", part.origin());
        }
        if let Some(part) = behaviors.last(&["SessionExpiryInSeconds"]) {
            let seconds = log.accept(
                &part.origin(),
                number("SessionExpiryInSeconds", &part.text(), 900..=86_400),
            );
            rules.lifetime = seconds.map_or(rules.lifetime, SignedDuration::from_secs);
            origins.insert("SessionExpiryInSeconds", part.origin());
        }
        rules
    }
}
