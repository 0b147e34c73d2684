//! The OpenID Connect profile with `grant_type=password`, which checks our own directory.

use saml_issuer_core::seam::{Allowance, Hasher, PASSWORD_BYTES, client_name};
use saml_issuer_store::directory::{Identity, Name, User};
use serde_json::Value;

use super::directory::{MUST_CHANGE, principal};
use super::finish::DISABLED;
use super::proof::Factor;
use super::state::Run;
use super::task::Inputs;
use crate::bag::Bag;
use crate::program::Task;
use crate::stop::Stop;

/// Also for a name that nobody has.
const WRONG: Stop = Stop::refused(
    "wrong_password",
    &["UserMessageIfInvalidPassword", "DefaultMessage"],
    "The sign-in name or the password is wrong.",
);
pub(super) const LOCKED: Stop = Stop::refused(
    "locked_out",
    &["UserMessageIfUserAccountLocked"],
    "There have been too many attempts. Please try again in 15 minutes.",
);
const EXPIRED: Stop = Stop::refused(
    "password_expired",
    &["UserMessageIfPasswordExpired"],
    "Your password has expired. Please reset it.",
);

impl Run<'_> {
    pub(super) async fn check_password(
        &mut self,
        task: &Task,
        inputs: &Inputs<'_>,
        bag: &mut Bag,
    ) -> Result<(), Stop> {
        let (name, password) = inputs.text("username").zip(inputs.text("password")).ok_or(WRONG)?;
        if name.len() > PASSWORD_BYTES || password.len() > PASSWORD_BYTES {
            return Err(WRONG);
        }
        let (records, client) = (self.visit.records, client_name(self.visit.login.address));
        if Allowance::WRONG_PASSWORDS.is_spent(records, &client).await? {
            return Err(LOCKED);
        }
        let Some(user) = self.owner(&name, &password).await? else {
            Allowance::WRONG_PASSWORDS.spend(records, &client).await?;
            return Err(WRONG);
        };
        let must_change = user.attribute(MUST_CHANGE) == Some(&Value::Bool(true));
        let may_change = inputs
            .text("continueOnPasswordExpiration")
            .is_some_and(|given| given.eq_ignore_ascii_case("true"));
        if !user.enabled {
            return Err(DISABLED);
        } else if must_change && !may_change {
            return Err(EXPIRED);
        }
        self.meet(&user)?;
        self.prove(Factor::Password, Some(&user.object_id));
        let (facts, tenant) = (&self.journey.facts, self.users().tenant);
        self.deliver(&task.outputs, bag, |output| match &*output.partner.to_ascii_lowercase() {
            "oid" | "sub" | "objectid" => Some(user.object_id.clone().into()),
            "tid" => facts.tenant_object_id.clone().map(Value::from),
            "upn" | "unique_name" => Some(principal(&user, tenant)),
            "email" => user.sign_in_name(Identity::EMAIL).map(Value::from),
            "given_name" => user.attribute("givenName").cloned(),
            "family_name" => user.attribute("surname").cloned(),
            "name" => user.attribute("displayName").cloned(),
            "passwordexpired" => must_change.then_some(true.into()),
            _ => None,
        })
    }

    /// The user who has this name and password. An unknown name costs the same work as a known one.
    async fn owner(&mut self, name: &str, password: &str) -> Result<Option<User>, Stop> {
        let sign_in = Name::sign_in(name);
        let mut user = self.user_named(&sign_in).await?;
        if user.is_none() {
            user = self.user_by_principal(name.trim()).await?;
        }
        let unlocks = user.as_ref().map_or(0, |user| user.unlocks);
        let attempts = format!("\n{}\n{unlocks}\n{}", self.users().tenant, sign_in.as_str());
        if !Allowance::PASSWORDS.spend(self.visit.records, &attempts).await? {
            return Err(LOCKED);
        }
        let migration = self.shared.settings.migration.as_ref();
        let owner = match (user, migration) {
            (Some(user), Some(migration)) if user.migrating && user.enabled => {
                self.migrate(migration, user, name, password).await?
            }
            (user, _) => {
                let hash = user.as_ref().and_then(|user| user.password_hash.as_deref());
                let matches = Hasher::wait().await?.verify(password, hash).await?;
                user.filter(|_| matches)
            }
        };
        if owner.is_some() {
            Allowance::restore(self.visit.records, &attempts).await?;
        }
        Ok(owner)
    }
}
