//! Session providers: when the session stands in for a task, and what it keeps of one.

use serde::Deserialize;

use super::progress::Memory;
use super::proof::Factor;
use super::state::Run;
use crate::bag::Bag;
use crate::program::Task;
use crate::stop::Stop;
use crate::trace::Happening;

impl Run<'_> {
    /// Restores what `task` left, if it is remembered for this user, and says whether it was.
    pub(super) fn recall(&mut self, task: &Task) -> Result<bool, Stop> {
        let Some(remembrance) = &task.remembrance else { return Ok(false) };
        let user = self.progress.bag.user();
        let earlier = self.progress.learned.get(&remembrance.key);
        let earlier =
            earlier.filter(|memory| memory.user.as_deref() == user && !remembrance.sets_a_password);
        let memory = match (earlier.cloned(), self.in_session(task).zip(self.session)) {
            (Some(memory), _) => memory,
            (None, Some(((key, memory), session))) => {
                self.progress
                    .leaning
                    .get_or_insert_with(|| (session.user.to_owned(), Vec::new()))
                    .1
                    .push(key);
                self.progress.proofs.extend(memory.proofs.iter().cloned());
                memory
            }
            (None, None) => return Ok(false),
        };
        let mut bag = self.progress.bag.clone();
        bag.extend(&memory.claims);
        self.deliver(&remembrance.outputs, &mut bag, |_| None)?;
        let why = || Happening::PassedOver("its session provider remembers it".into());
        self.trace(Some(task), why, Some((&self.progress.bag, &bag)));
        self.check_leaning(bag.user())?;
        self.progress.bag = bag;
        Ok(true)
    }

    /// The session's memory that stands in for `task`, and its key.
    pub(super) fn in_session(&self, task: &Task) -> Option<(String, Memory)> {
        let (session, remembrance) = (self.session?, task.remembrance.as_ref()?);
        let user = self.progress.bag.user();
        // Once the user is known, a page that sets a password is there to do that, and not to sign in.
        if user.is_some_and(|user| {
            !user.eq_ignore_ascii_case(session.user) || remembrance.sets_a_password
        }) {
            return None;
        }
        let read = |(key, json): (&String, &serde_json::Value)| {
            Some((key.clone(), Memory::deserialize(json).ok()?))
        };
        let own = session.memories.get_key_value(&remembrance.key).and_then(read);
        // Whoever has just chosen a password, in a sign-up or a reset, is not asked for it.
        let chose_one = |(_, memory): &(String, Memory)| {
            memory.provider == remembrance.provider
                && memory.claims.user().is_some()
                && memory.proofs.iter().any(|proof| {
                    proof.factor == Factor::NewPassword && proof.counts_for(session.user)
                })
        };
        let is_sign_in = remembrance.checks_only_a_password && user.is_none();
        own.or_else(|| {
            session.memories.iter().filter(|_| is_sign_in).filter_map(read).find(chose_one)
        })
    }

    /// `bag` has the claims after the task.
    pub(super) fn remember(&mut self, task: &Task, bag: &Bag) -> Result<(), Stop> {
        let Some(remembrance) = &task.remembrance else { return Ok(()) };
        // B2C would visit the provider again. We do not, so all that it said is kept, but for tokens.
        let mut claims =
            if task.is_federation() { bag.since(&self.progress.bag) } else { Bag::default() };
        claims.retain(|key| !self.program.private.contains(key));
        for persisted in &remembrance.persisted {
            if let Some(value) = self.value(persisted, bag)? {
                claims.set(&persisted.claim, value, bag.secrecy(&persisted.claim.id))?;
            }
        }
        let user = bag.user().map(str::to_owned);
        let memory = Memory {
            provider: remembrance.provider.clone(),
            user,
            claims,
            proofs: self.fresh.clone(),
        };
        self.progress.learned.insert(remembrance.key.clone(), memory);
        Ok(())
    }

    /// What one user's session stood in for never counts for another.
    pub(super) fn check_leaning(&self, user: Option<&str>) -> Result<(), Stop> {
        match self.progress.leaning.as_ref().zip(user) {
            Some(((own, _), user)) if !own.eq_ignore_ascii_case(user) => {
                Err(Stop::Restart("the session is another user's"))
            }
            _ => Ok(()),
        }
    }
}
