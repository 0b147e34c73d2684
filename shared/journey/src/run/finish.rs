//! The ends of a journey: a user who is signed in, or an error for the application.

use saml_issuer_core::seam::{Outcome, Turn};

use super::proof::classes;
use super::state::Run;
use crate::program::Task;
use crate::stop::{Refusal, Stop};
use crate::trace::Happening;

/// Applications match on B2C's codes.
pub(super) const CANCELLED: Stop =
    Stop::refused("cancelled", &[], "AADB2C90091: The user cancelled the page.");
pub(super) const FORGOT_PASSWORD: Stop = Stop::refused(
    "forgot_password",
    &[],
    "AADB2C90118: The user asked to reset a forgotten password.",
);
pub(super) const NO_RETRIES: Stop =
    Stop::refused("retry_limit", &[], "AADB2C90157: The user has tried this step too often.");
pub(super) const DISABLED: Stop = Stop::refused(
    "account_disabled",
    &["UserMessageIfUserAccountDisabled"],
    "This account is disabled.",
);
pub(super) const UNPROVEN: Stop =
    Stop::refused("handled_elsewhere", &[], "This way of signing in is not available here.");
const DELETED: Stop = Stop::refused("account_deleted", &[], "This account has been deleted.");

impl<'a> Run<'a> {
    pub(super) async fn sign_in(&mut self) -> Result<Turn, Stop> {
        let mut bag = std::mem::take(&mut self.progress.bag);
        let transformed = self.transform(&self.program.last_transformations, "", &mut bag).await;
        self.progress.bag = bag;
        transformed?;
        let (object_id, bag) = (self.progress.bag.user().map(str::to_owned), &self.progress.bag);
        let subject = || bag.text(&self.visit.policy.subject.claim.id);
        let user = object_id
            .clone()
            .or_else(subject)
            .unwrap_or_else(|| self.visit.login.correlation_id.to_owned());
        self.check_leaning(Some(&user))?;
        self.check_choices()?;
        let stored = if object_id.is_some() { self.user(&user).await? } else { None };
        let stamps =
            self.progress.stamps.get(&user.to_lowercase()).filter(|_| object_id.is_some()).cloned();
        match (&stored, &stamps) {
            (Some(stored), _) if !stored.enabled => return Err(DISABLED),
            (None, Some(_)) => return Err(DELETED),
            _ => {}
        }

        let proofs: Vec<_> =
            self.progress.proofs.iter().filter(|proof| proof.counts_for(&user)).collect();
        if self.progress.has_gap && proofs.is_empty() {
            return Err(UNPROVEN);
        }
        let learned = self.progress.learned.iter();
        let learned = learned.filter(|(_, memory)| {
            memory.user.as_ref().is_none_or(|own| own.eq_ignore_ascii_case(&user))
        });
        let (mut claims, subject) =
            (self.progress.bag.released(), &self.visit.policy.subject.claim);
        // A default never stands in for a NameID that is missing, unless the journey has no other.
        if let Some(default) = subject
            .default
            .as_ref()
            .filter(|_| claims.get(&subject.id).is_empty() && !self.program.sets(&subject.id))
        {
            claims.set(subject.id.key(), self.resolve(default, &self.progress.bag));
        }
        self.trace(None, || Happening::SignedIn, None);
        Ok(Turn::SignsIn(Box::new(Outcome {
            stamp: stored.as_ref().map(|stored| stored.stamp.clone()).unwrap_or_default(),
            former_stamp: stamps.filter(|(first, latest)| first != latest).map(|(first, _)| first),
            claims,
            methods: classes(&proofs.iter().map(|proof| &proof.factor).collect::<Vec<_>>()),
            instant: proofs.iter().map(|proof| proof.at).max().unwrap_or(self.now),
            language: self.language.to_owned(),
            keep: self.progress.keep,
            leans_on_session: self.progress.leaning.is_some(),
            learned: learned
                .filter_map(|(key, memory)| Some((key.clone(), serde_json::to_value(memory).ok()?)))
                .collect(),
            providers: std::mem::take(&mut self.progress.providers),
            user: stored.map_or(user, |stored| stored.object_id),
        })))
    }

    /// What an issuer that does not make SAML has to say.
    pub(super) async fn issued_error(&mut self, task: &'a Task) -> Result<Stop, Stop> {
        let mut bag = self.progress.bag.clone();
        let inputs = self.begin(task, &mut bag).await?;
        let text = match (inputs.text("errorCode"), inputs.text("errorMessage")) {
            (Some(code), message) => format!("AAD_Custom_{code}: {}", message.unwrap_or_default()),
            (None, Some(message)) => format!("AAD_Custom: {message}"),
            (None, None) => "The journey ended without a SAML assertion.".to_owned(),
        };
        Ok(Stop::Refused(Refusal { cause: "journey_error", ids: &[], text: text.into() }))
    }

    pub(super) fn deny(&self, stop: &Stop) -> Turn {
        let message = self
            .message(stop)
            .chars()
            .filter(|c| !c.is_control() && !matches!(c, '\u{FFFE}' | '\u{FFFF}'))
            .take(1024)
            .collect();
        Turn::Denies { message, trouble: self.trouble(stop) }
    }
}
