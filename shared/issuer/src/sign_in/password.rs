//! Signs users in against local accounts.

use std::sync::{Arc, LazyLock};

use argon2::Argon2;
use argon2::password_hash::PasswordVerifier;
use argon2::password_hash::phc::PasswordHash;
use async_trait::async_trait;
use jiff::{SignedDuration, Timestamp};
use saml_issuer_store::{Records, Unavailable};
use tokio::sync::{OnceCell, Semaphore};
use zeroize::Zeroizing;

use super::accounts::{Accounts, PASSWORD_BYTES, composed, key};
use super::lockout;
use super::revocations::Revocations;
use super::source::{Challenge, Proof, SignInSource, SignOut, Standing, User};
use crate::error::Error;
use crate::key::KeyRing;
use crate::message::PASSWORD_PROTECTED;
use crate::parameters::Parameters;

/// A hash takes 19 MiB and a whole core. One core is left for the requests that need none.
static HASHERS: LazyLock<Arc<Semaphore>> = LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    Arc::new(Semaphore::new((cores - 1).clamp(1, 4)))
});

pub(crate) struct PasswordSignIn {
    accounts: Accounts,
    methods: Vec<String>,
    /// The names whose sessions from before `loaded` must never work again.
    ended: Vec<String>,
    loaded: Timestamp,
    revocations: OnceCell<Revocations>,
}

impl PasswordSignIn {
    /// `earlier` are the accounts that these replace, if they are known.
    pub(crate) fn new(accounts: Accounts, earlier: Option<&Accounts>) -> Self {
        Self {
            ended: accounts.ended_since(earlier),
            accounts,
            // The base URL is HTTPS or loopback, so the password never crosses a network in the clear.
            methods: vec![PASSWORD_PROTECTED.to_owned()],
            loaded: Timestamp::now(),
            revocations: OnceCell::new(),
        }
    }

    async fn revocations(&self, records: &Records<'_>) -> Result<&Revocations, Error> {
        let update = || Box::pin(Revocations::update(records, &self.ended, self.loaded));
        self.revocations.get_or_try_init(update).await
    }
}

#[async_trait]
impl SignInSource for PasswordSignIn {
    fn uses_form(&self) -> bool {
        true
    }

    fn methods(&self) -> Option<&[String]> {
        Some(&self.methods)
    }

    fn accounts(&self) -> Option<&Accounts> {
        Some(&self.accounts)
    }

    async fn prepare(&self, records: &Records<'_>) -> Result<(), Error> {
        if !self.ended.is_empty() {
            self.revocations(records).await?;
        }
        Ok(())
    }

    async fn standing(
        &self,
        user: &User,
        vouched: Timestamp,
        _: SignedDuration,
        records: &Records<'_>,
    ) -> Result<Standing, Error> {
        let is_revoked = self.revocations(records).await?.cover(&user.id, vouched);
        Ok(if self.accounts.admit(user) && !is_revoked { Standing::Good } else { Standing::Void })
    }

    async fn prompt(&self, _: &str, _: &Challenge) -> Result<Option<String>, Error> {
        Ok(None)
    }

    async fn verify(
        &self,
        _: &Challenge,
        form: &Parameters<'_>,
        records: &Records<'_>,
        _: &KeyRing,
    ) -> Result<(User, Proof), Error> {
        let name = form.require("username")?;
        let password = Zeroizing::new(form.require("password")?);
        // No account has such a name or password, and counting it would fill the store at no cost.
        if password.len() > PASSWORD_BYTES || name.len() > PASSWORD_BYTES {
            return Err(Error::WrongPassword);
        }
        let (name, password) = (key(&name), Zeroizing::new(composed(&password)));
        let failed = |error: &(dyn std::error::Error + 'static)| {
            Unavailable::because("password hashing", error)
        };
        let turn = HASHERS.clone().acquire_owned().await.map_err(|error| failed(&error))?;
        lockout::count(records, &name).await?;

        // An unknown user costs the same work as a known one, and gets the same answer.
        let account = self.accounts.get(&name);
        let hash =
            account.map(|account| account.password_hash.as_str()).or(self.accounts.any_hash());
        let hash = hash.and_then(|hash| PasswordHash::new(hash).ok());
        let matches = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            hash.is_some_and(|hash| {
                Argon2::default().verify_password(password.as_bytes(), &hash).is_ok()
            })
        });
        let matches = matches.await.map_err(|error| failed(&error))?;
        let account =
            account.filter(|account| matches && !account.disabled).ok_or(Error::WrongPassword)?;
        lockout::reset(records, &name).await?;
        Ok((account.user.clone(), Proof { instant: records.now, methods: self.methods.clone() }))
    }

    async fn sign_out(&self, _: Option<&User>, _: Timestamp) -> Result<SignOut, Error> {
        Ok(SignOut::NotNeeded)
    }
}
