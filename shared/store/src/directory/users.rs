//! One tenant's part of a directory.

use super::name::Name;
use super::storage::{Directory, Written};
use super::user::User;
use crate::records::back_off;
use crate::unavailable::Unavailable;

/// How often a user is read again after another writer changed it first.
const ROUNDS: u32 = 40;

#[derive(Clone, Copy)]
pub struct Users<'a> {
    pub directory: &'a dyn Directory,
    /// In lower case.
    pub tenant: &'a str,
}

pub enum Changed {
    /// The user as it now is.
    Done(Box<User>),
    /// A user that was to be changed is gone, or one that was to be created is there.
    Conflict,
    NameTaken,
    /// See [`User::flaw`].
    Flawed(&'static str),
}

impl Users<'_> {
    pub async fn get(&self, object_id: &str) -> Result<Option<User>, Unavailable> {
        match object_id.len() {
            1..=512 => self.directory.get(self.tenant, &object_id.to_lowercase()).await,
            _ => Ok(None),
        }
    }

    pub async fn find(&self, name: &Name) -> Result<Option<User>, Unavailable> {
        self.directory.find(self.tenant, name).await
    }

    pub async fn create(&self, mut user: User) -> Result<Changed, Unavailable> {
        if let Some(flaw) = user.flaw() {
            return Ok(Changed::Flawed(flaw));
        }
        user.revision = rand::random();
        Ok(match self.directory.write(self.tenant, None, Some(&user)).await? {
            Written::Done => Changed::Done(Box::new(user)),
            Written::Stale => Changed::Conflict,
            Written::NameTaken => Changed::NameTaken,
        })
    }

    /// Applies `change` to `user`, and to its newer self if that was written meanwhile, so that
    /// changes to different attributes all last. `change` returns false to leave the user alone,
    /// which is a conflict.
    pub async fn change(
        &self,
        mut user: User,
        change: impl Fn(&mut User) -> bool,
    ) -> Result<Changed, Unavailable> {
        for round in 0..ROUNDS {
            let mut new = user.clone();
            if !change(&mut new) {
                return Ok(Changed::Conflict);
            }
            if let Some(flaw) = new.flaw() {
                return Ok(Changed::Flawed(flaw));
            }
            new.revision = rand::random();
            match self.directory.write(self.tenant, Some(&user), Some(&new)).await? {
                Written::Done => return Ok(Changed::Done(Box::new(new))),
                Written::NameTaken => return Ok(Changed::NameTaken),
                Written::Stale => back_off(round).await,
            }
            let Some(newer) = self.get(&user.object_id).await? else {
                return Ok(Changed::Conflict);
            };
            user = newer;
        }
        Err(contended())
    }

    pub async fn remove(&self, mut user: User) -> Result<(), Unavailable> {
        for round in 0..ROUNDS {
            if self.directory.write(self.tenant, Some(&user), None).await? == Written::Done {
                return Ok(());
            }
            back_off(round).await;
            let Some(newer) = self.get(&user.object_id).await? else { return Ok(()) };
            user = newer;
        }
        Err(contended())
    }
}

fn contended() -> Unavailable {
    Unavailable::new("a user kept changing while it was being updated")
}
