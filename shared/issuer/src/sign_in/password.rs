//! Signs users in against local accounts.

use std::sync::{Arc, LazyLock};

use argon2::Argon2;
use argon2::password_hash::PasswordVerifier;
use argon2::password_hash::phc::PasswordHash;
use jiff::Timestamp;
use saml_issuer_store::{Records, Unavailable};
use tokio::sync::{OnceCell, Semaphore};
use zeroize::Zeroizing;

use super::accounts::{Accounts, PASSWORD_BYTES, composed, key};
use super::error::SignInError;
use super::lockout;
use super::revocations::Revocations;
use super::user::{Proof, Standing, User};

use crate::message::PASSWORD_PROTECTED;
use crate::wire::parameters::Parameters;

/// A hash takes 19 MiB and a whole core. One core is left for the requests that need none.
static HASHERS: LazyLock<Arc<Semaphore>> = LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    Arc::new(Semaphore::new((cores - 1).clamp(1, 4)))
});

pub(crate) struct PasswordSignIn {
    pub(super) accounts: Accounts,
    pub(super) methods: Vec<String>,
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

    async fn revocations(&self, records: &Records<'_>) -> Result<&Revocations, Unavailable> {
        let update = || Box::pin(Revocations::update(records, &self.ended, self.loaded));
        self.revocations.get_or_try_init(update).await
    }

    pub(super) async fn record_ended_accounts(
        &self,
        records: &Records<'_>,
    ) -> Result<(), Unavailable> {
        if !self.ended.is_empty() {
            self.revocations(records).await?;
        }
        Ok(())
    }

    pub(super) async fn standing(
        &self,
        user: &User,
        signed_in: Timestamp,
        records: &Records<'_>,
    ) -> Result<Standing, Unavailable> {
        let is_revoked = self.revocations(records).await?.cover(&user.id, signed_in);
        Ok(if self.accounts.admit(user) && !is_revoked { Standing::Good } else { Standing::Void })
    }

    /// Checks the name and the password in the sign-in `form`.
    pub(crate) async fn verify(
        &self,
        form: &Parameters<'_>,
        records: &Records<'_>,
    ) -> Result<(User, Proof), SignInError> {
        let name = form.require("username")?;
        let password = Zeroizing::new(form.require("password")?);
        // No account has such a name or password, and counting it would fill the store at no cost.
        if password.len() > PASSWORD_BYTES || name.len() > PASSWORD_BYTES {
            return Err(SignInError::WrongPassword);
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
        let account = account
            .filter(|account| matches && !account.disabled)
            .ok_or(SignInError::WrongPassword)?;
        lockout::reset(records, &name).await?;
        Ok((account.user.clone(), Proof { instant: records.now, methods: self.methods.clone() }))
    }
}
