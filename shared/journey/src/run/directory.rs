//! `AzureActiveDirectoryProvider`, on our own directory.

use saml_issuer_core::seam::Hasher;
use saml_issuer_policy::claims::ClaimValue;
use saml_issuer_store::directory::{Identity, Name, User};
use saml_issuer_xml::algorithm::Hash;
use serde_json::Value;

use super::finish::UNPROVEN;
use super::proof::Factor;
use super::state::Run;
use super::task::Inputs;
use super::users::EXISTS;
use crate::bag::{Bag, Secrecy, to_json};
use crate::identity;
use crate::program::{Lookup, Mapping, Operation, Task, UserKey};
use crate::stop::Stop;

/// The attribute that makes a password good only for choosing a new one.
pub(super) const MUST_CHANGE: &str = "forceChangePasswordNextSignIn";
const NO_USER: Stop = Stop::refused(
    "unknown_user",
    &["UserMessageIfClaimsPrincipalDoesNotExist"],
    "No account was found for these details.",
);

/// One persisted claim, ready to be applied as often as a race makes necessary.
enum Edit {
    Attribute(String, Value),
    SignInName(String, Option<String>),
    AddIdentity(Identity),
    /// The federated identities that were read before and are gone, and those that are new.
    Identities(Vec<Name>, Vec<Identity>),
    PasswordHash(String),
    Enabled(bool),
}

impl Run<'_> {
    pub(super) async fn directory(
        &mut self,
        task: &Task,
        lookup: &Lookup,
        inputs: &Inputs<'_>,
        bag: &mut Bag,
    ) -> Result<(), Stop> {
        let key = inputs.at(lookup.key.1).ok().and_then(|value| value.texts().pop());
        let found = match &key {
            Some(key) => self.look_up(&lookup.key.0, key).await?,
            None => None,
        };
        let new_id = || self.new_object_id(key.as_deref().unwrap_or_default());
        let is_write = lookup.operation == Operation::Write;
        // A page that failed after its write, and was sent again, finds the user that it made.
        let is_new = is_write && found.as_ref().is_none_or(|user| user.object_id == new_id());
        let user = match (found, lookup.operation) {
            (None, _) if lookup.must_exist => return Err(NO_USER),
            (None, Operation::Write) if lookup.key.0 == UserKey::ObjectId || key.is_none() => {
                return Err(NO_USER);
            }
            (None, Operation::Write) => {
                Some(self.create(User::new(&new_id(), self.now), lookup, inputs, bag).await?)
            }
            (None, _) => None,
            (Some(_), Operation::Read | Operation::Write) if lookup.must_be_new && !is_new => {
                return Err(EXISTS);
            }
            (Some(user), Operation::Read) => self.meet(&user).map(|()| Some(user))?,
            (Some(user), _) => self.change(user, lookup, bag).await?,
        };
        let is_created = is_new && !lookup.must_exist && lookup.key.0 != UserKey::ObjectId;
        let tenant = self.users().tenant;
        self.deliver(&task.outputs, bag, |output| match output.is("newClaimsPrincipalCreated") {
            true => is_write.then_some(is_created.into()),
            false => attribute(user.as_ref()?, output, tenant),
        })
    }

    async fn look_up(&mut self, kind: &UserKey, key: &str) -> Result<Option<User>, Stop> {
        match kind {
            UserKey::ObjectId => self.user(key).await,
            UserKey::Principal => self.user_by_principal(key).await,
            UserKey::Identity => {
                // Names are unique in any letter case, but a provider's ids may differ in nothing else.
                let wanted = identity::read(key)?;
                let is_same = |own: &Identity| {
                    own.name() == wanted.name()
                        && (own.id == wanted.id || !is_case_sensitive(&own.id))
                };
                Ok(self
                    .user_named(&wanted.name())
                    .await?
                    .filter(|user| user.identities.iter().any(is_same)))
            }
            UserKey::SignInName(kind) => {
                // Someone's user name may look like an address that nobody has verified.
                let name = Name::sign_in(key);
                let is_same = |own: &Identity| {
                    own.name() == name && kind.as_ref().is_none_or(|kind| own.is(kind))
                };
                Ok(self.user_named(&name).await?.filter(|user| user.identities.iter().any(is_same)))
            }
        }
    }

    fn new_object_id(&self, key: &str) -> String {
        let digest =
            Hash::Sha256.digest([&self.progress.seed, &*key.to_lowercase()].concat().as_bytes());
        uuid::Builder::from_random_bytes(std::array::from_fn(|at| digest[at]))
            .into_uuid()
            .to_string()
    }

    /// Nothing is written on the strength of another user's session, or of steps that did not run.
    fn may_write(&self, user: &User) -> Result<(), Stop> {
        self.check_leaning(Some(&user.object_id))?;
        self.check_choices()?;
        match self.progress.has_gap && self.progress.proofs.is_empty() && self.fresh.is_empty() {
            true => Err(UNPROVEN),
            false => Ok(()),
        }
    }

    async fn create(
        &mut self,
        mut user: User,
        lookup: &Lookup,
        inputs: &Inputs<'_>,
        bag: &Bag,
    ) -> Result<User, Stop> {
        self.may_write(&user)?;
        let mut edits =
            Vec::from_iter(edit(inputs.0[lookup.key.1].0, Some(inputs.at(lookup.key.1)?), &user)?);
        edits.extend(self.edits(lookup, &user, bag).await?);
        edits.iter().for_each(|edit| edit.apply(&mut user));
        let created = self.users().create(user).await?;
        self.written(created)
    }

    async fn change(
        &mut self,
        user: User,
        lookup: &Lookup,
        bag: &Bag,
    ) -> Result<Option<User>, Stop> {
        self.meet(&user)?;
        self.may_write(&user)?;
        if lookup.operation == Operation::DeleteUser {
            let key = user.key();
            self.users().remove(user).await?;
            self.progress.stamps.entry(key.clone()).and_modify(|(_, latest)| latest.clear());
            self.users.insert(key, None);
            return Ok(None);
        }
        let (edits, stamp) = (self.edits(lookup, &user, bag).await?, user.stamp.clone());
        let apply = |user: &mut User| {
            let is_as_met = user.stamp == stamp;
            edits.iter().for_each(|edit| edit.apply(user));
            is_as_met
        };
        let changed = self.users().change(user, apply).await?;
        self.written(changed).map(Some)
    }

    async fn edits(&mut self, lookup: &Lookup, user: &User, bag: &Bag) -> Result<Vec<Edit>, Stop> {
        let mut edits = Vec::new();
        for persisted in &lookup.persisted {
            if lookup.operation == Operation::DeleteClaims {
                let is_key = UserKey::of(&persisted.partner).as_ref() == Some(&lookup.key.0);
                edits.extend(edit(persisted, None, user)?.filter(|_| !is_key));
                continue;
            }
            let (value, secrecy) = (self.value(persisted, bag)?, Self::secrecy(persisted, bag));
            match value {
                Some(password) if persisted.is("password") => {
                    edits.push(Edit::PasswordHash(
                        Hasher::wait().await?.hash(&password.text()).await?,
                    ));
                    edits.push(Edit::Attribute(
                        "refreshTokensValidFromDateTime".into(),
                        format!("{:.0}", self.now).into(),
                    ));
                    if secrecy == Secrecy::Typed {
                        self.prove(Factor::NewPassword, Some(&user.object_id));
                    }
                }
                Some(_) if secrecy == Secrecy::Typed => {
                    return Err(Stop::failed(format!(
                        "{} would store a password as an attribute",
                        persisted.claim.id
                    )));
                }
                // A field that was emptied empties its attribute, but takes no sign-in name away.
                None if bag.entry(&persisted.claim.id).is_none() => {}
                None if matches!(UserKey::of(&persisted.partner), Some(UserKey::SignInName(_))) => {
                }
                value => edits.extend(edit(persisted, value.as_ref(), user)?),
            }
        }
        // A new password clears the demand for one, unless this very profile makes that demand.
        edits.sort_by_key(|edit| !matches!(edit, Edit::PasswordHash(_)));
        Ok(edits)
    }
}

/// Addresses and GUIDs come in either case from one provider.
fn is_case_sensitive(id: &str) -> bool {
    !id.contains('@') && uuid::Uuid::try_parse(id).is_err()
}

/// `None` for the value removes what `mapping` names.
fn edit(mapping: &Mapping, value: Option<&ClaimValue>, user: &User) -> Result<Option<Edit>, Stop> {
    Ok(match UserKey::of(&mapping.partner) {
        Some(UserKey::ObjectId) => None,
        Some(UserKey::SignInName(kind)) => {
            let name = value.map(ClaimValue::text);
            let usual = if name.as_ref().is_some_and(|name| name.contains('@')) {
                Identity::EMAIL
            } else {
                "userName"
            };
            Some(Edit::SignInName(kind.unwrap_or_else(|| usual.into()), name))
        }
        Some(UserKey::Identity) if mapping.claim.data_type.is_collection() => {
            let members = value.map(ClaimValue::texts).unwrap_or_default();
            let wanted = members
                .iter()
                .map(|member| identity::read(member))
                .collect::<Result<Vec<_>, _>>()?;
            let gone = federated(user)
                .map(Identity::name)
                .filter(|name| wanted.iter().all(|one| one.name() != *name));
            Some(Edit::Identities(gone.collect(), wanted))
        }
        Some(UserKey::Identity) => {
            value.map(|value| identity::read(&value.text())).transpose()?.map(Edit::AddIdentity)
        }
        _ if mapping.is("password") => None,
        _ if mapping.is("accountEnabled") => value.map(|value| {
            Edit::Enabled(saml_issuer_xml::parse_boolean(&value.text()) == Some(true))
        }),
        _ => Some(Edit::Attribute(
            stored_name(mapping).to_owned(),
            value.map_or(Value::Null, to_json),
        )),
    })
}

impl Edit {
    fn apply(&self, user: &mut User) {
        let add = |user: &mut User, new: &Identity| {
            if user.identities.iter().all(|own| own.name() != new.name()) {
                user.identities.push(new.clone());
            }
        };
        match self {
            Self::Attribute(name, value) => user.set_attribute(name, value.clone()),
            Self::SignInName(kind, name) => user.set_sign_in_name(kind, name.as_deref()),
            Self::AddIdentity(identity) => add(user, identity),
            Self::Identities(gone, wanted) => {
                user.identities.retain(|own| !gone.contains(&own.name()));
                wanted.iter().for_each(|identity| add(user, identity));
            }
            Self::PasswordHash(hash) => {
                user.set_password_hash(hash.clone());
                user.set_attribute(MUST_CHANGE, Value::Null);
            }
            Self::Enabled(enabled) => user.set_enabled(*enabled),
        }
    }
}

fn federated(user: &User) -> impl Iterator<Item = &Identity> {
    user.identities.iter().filter(|identity| identity.is(Identity::FEDERATED))
}

fn stored_name(mapping: &Mapping) -> &str {
    let is_demand = mapping.partner.to_ascii_lowercase().contains("forcechangepasswordnext");
    if is_demand { MUST_CHANGE } else { &mapping.partner }
}

pub(super) fn principal(user: &User, tenant: &str) -> Value {
    user.attribute("userPrincipalName")
        .cloned()
        .unwrap_or_else(|| format!("{}@{tenant}", user.object_id).into())
}

fn attribute(user: &User, output: &Mapping, tenant: &str) -> Option<Value> {
    let values: Vec<Value> = match UserKey::of(&output.partner) {
        Some(UserKey::ObjectId) => return Some(user.object_id.clone().into()),
        Some(UserKey::Principal) => return Some(principal(user, tenant)),
        Some(UserKey::Identity) => {
            federated(user).map(|one| identity::write(&one.issuer, &one.id).into()).collect()
        }
        Some(UserKey::SignInName(kind)) => {
            let is_wanted = |one: &&Identity| {
                kind.as_ref().map_or(!one.is(Identity::FEDERATED), |kind| one.is(kind))
            };
            user.identities.iter().filter(is_wanted).map(|one| one.id.clone().into()).collect()
        }
        None if output.is("accountEnabled") => return Some(user.enabled.into()),
        None => match user.attribute(stored_name(output))? {
            Value::Array(members) => members.clone(),
            value => return Some(value.clone()),
        },
    };
    match output.claim.data_type.is_collection() {
        true => (!values.is_empty()).then(|| values.into()),
        false => values.into_iter().next(),
    }
}
