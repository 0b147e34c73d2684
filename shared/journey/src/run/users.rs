//! The directory as one journey sees it. A user who is disabled, deleted, signed out or given a new
//! password by anything else loses both the session and the journey.

use saml_issuer_core::seam::Recollection;
use saml_issuer_store::directory::{Changed, Name, User, Users};

use super::state::Run;
use crate::stop::{Refusal, Stop};

pub(super) const CHANGED: Stop = Stop::Restart("the user has changed meanwhile");
pub(super) const EXISTS: Stop = Stop::refused(
    "user_exists",
    &["UserMessageIfClaimsPrincipalAlreadyExists"],
    "An account with these details already exists.",
);

impl<'a> Run<'a> {
    pub(super) fn users(&self) -> Users<'a> {
        Users { directory: &*self.shared.directory, tenant: self.visit.policy.tenant_key() }
    }

    /// Read once in a request.
    pub(super) async fn user(&mut self, object_id: &str) -> Result<Option<User>, Stop> {
        let key = object_id.to_lowercase();
        if let Some(known) = self.users.get(&key) {
            return Ok(known.clone());
        }
        let user = self.users().get(object_id).await?;
        self.users.insert(key, user.clone());
        Ok(user)
    }

    pub(super) async fn user_named(&mut self, name: &Name) -> Result<Option<User>, Stop> {
        if let Some(known) = self.users.values().flatten().find(|user| user.names().contains(name))
        {
            return Ok(Some(known.clone()));
        }
        let user = self.users().find(name).await?;
        self.users.extend(user.clone().map(|user| (user.key(), Some(user))));
        Ok(user)
    }

    pub(super) async fn user_by_principal(
        &mut self,
        principal: &str,
    ) -> Result<Option<User>, Stop> {
        let usual = principal
            .rsplit_once('@')
            .filter(|(_, tenant)| tenant.eq_ignore_ascii_case(self.users().tenant));
        if let Some((id, _)) = usual
            && let Some(user) = self.user(id).await?
        {
            return Ok(Some(user));
        }
        self.user_named(&Name::principal(principal)).await
    }

    /// From now on the journey relies on `user` staying as they are.
    pub(super) fn meet(&mut self, user: &User) -> Result<(), Stop> {
        let stamps = self.progress.stamps.entry(user.key());
        let (_, latest) = stamps.or_insert_with(|| (user.stamp.clone(), user.stamp.clone()));
        if *latest == user.stamp { Ok(()) } else { Err(CHANGED) }
    }

    /// Takes in the result of a write of this journey's own.
    pub(super) fn written(&mut self, changed: Changed) -> Result<User, Stop> {
        let user = match changed {
            Changed::Done(user) => *user,
            Changed::Conflict => {
                self.users.clear();
                return Err(CHANGED);
            }
            Changed::NameTaken => return Err(EXISTS),
            Changed::Flawed(flaw) => {
                let text = format!("These details cannot be stored: {flaw}.").into();
                return Err(Stop::Refused(Refusal { cause: "invalid_user", ids: &[], text }));
            }
        };
        let stamps = self.progress.stamps.entry(user.key());
        stamps.or_insert_with(|| (user.stamp.clone(), String::new())).1.clone_from(&user.stamp);
        self.users.insert(user.key(), Some(user.clone()));
        // Back cannot undo a write.
        self.progress.fork = None;
        Ok(user)
    }

    /// Checks, at the start of a request, all that the journey has relied on so far.
    pub(super) async fn check_standing(&mut self) -> Result<(), Stop> {
        if let Some(session) = self.visit.session.filter(|_| !self.progress.ignores_session)
            && self.is_welcome(&session).await?
        {
            self.session = Some(session);
        }
        if let Some((user, keys)) = &self.progress.leaning {
            let has_all = |session: Recollection<'_>| {
                session.user == user && keys.iter().all(|key| session.memories.contains_key(key))
            };
            if !self.session.is_some_and(has_all) {
                return Err(Stop::Restart("the session has ended"));
            }
        }
        let Some(key) = self.progress.bag.user().map(str::to_lowercase) else { return Ok(()) };
        let Some((_, latest)) = self.progress.stamps.get(&key).cloned() else { return Ok(()) };
        // The stamp of a user whom this journey has deleted is empty.
        if self.user(&key).await?.map(|user| user.stamp).unwrap_or_default() == latest {
            Ok(())
        } else {
            Err(CHANGED)
        }
    }

    async fn is_welcome(&mut self, session: &Recollection<'_>) -> Result<bool, Stop> {
        let user = self.user(session.user).await?;
        let stamp = user.as_ref().map_or("", |user| &user.stamp);
        let own = self.progress.stamps.get(&session.user.to_lowercase());
        let is_own_doing =
            own.is_some_and(|(first, latest)| first == session.stamp && latest == stamp);
        Ok(stamp == session.stamp || is_own_doing)
    }
}
