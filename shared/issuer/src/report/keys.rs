//! Whether the keys that a configuration names exist, match, and will last.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use crate::config::{Configuration, Users};
use crate::diagnostic::{Diagnostics, Origin};
use crate::key::{Certificate, KeyRing, KeySource, PAIRWISE_SECRET, SESSION_SECRET};

const SOON: SignedDuration = SignedDuration::from_hours(30 * 24);

pub(super) async fn check(
    configuration: &Configuration,
    source: Arc<dyn KeySource>,
    now: Timestamp,
    log: &mut Diagnostics,
) {
    let ring = KeyRing::new(source, SOON);
    for (_, key) in configuration.policies.served().flat_map(|policy| policy.keys.all()) {
        match ring.key(&key.name, now).await {
            Ok(file) => {
                let remedy = format!("run `saml-issuer key rotate {}`", key.name);
                warn_of_certificate(
                    &file.current(now).certificate,
                    file.runs_out(now),
                    &format!("the key {}", key.name),
                    &remedy,
                    &key.origin,
                    now,
                    log,
                );
            }
            Err(error) => log.error(
                &key.origin,
                error.to_string(),
                format!(
                    "run `saml-issuer key import {0} FILE` or `saml-issuer key generate {0}`",
                    key.name
                ),
            ),
        }
    }
    for key in configuration
        .applications
        .manifests()
        .flat_map(|manifest| &manifest.options.encryption_certificate)
    {
        let remedy = format!(
            "give the application's RSA certificate to `key import {0}`, or a newer one to `key rotate {0} --from`",
            key.name
        );
        match ring.certificate(&key.name, now).await {
            Ok(file) if !file.current(now).certificate.can_encrypt() => {
                log.error(&key.origin, format!("{} cannot encrypt", key.name), remedy)
            }
            Ok(file) => warn_of_certificate(
                &file.current(now).certificate,
                file.runs_out(now),
                &key.name,
                &remedy,
                &key.origin,
                now,
                log,
            ),
            Err(error) => log.error(&key.origin, error.to_string(), remedy),
        }
    }
    let client_secret = configuration.users().and_then(Users::client_secret);
    for (name, needed, file, remedy) in [
        (SESSION_SECRET, true, "policies", "store 32 or more random characters there"),
        (
            PAIRWISE_SECRET,
            configuration.applications.uses_pairwise_ids(),
            "apps",
            "run `saml-issuer key generate PairwiseIdentifier`",
        ),
        (
            client_secret.unwrap_or_default(),
            client_secret.is_some(),
            "issuer.toml",
            "store the upstream's client secret there, or set public_client = true",
        ),
    ] {
        if needed && let Err(error) = ring.secret(name, now).await {
            log.error(&Origin::file(file), error.to_string(), remedy);
        }
    }
}

pub(super) fn warn_of_certificate(
    certificate: &Certificate,
    expires: Timestamp,
    what: &str,
    remedy: &str,
    origin: &Origin,
    now: Timestamp,
    log: &mut Diagnostics,
) {
    if let Some(weakness) = certificate.weakness() {
        log.warn(origin, format!("{what} {weakness}"), remedy);
    }
    if expires < now + SOON {
        let verb = if expires <= now { "expired" } else { "expires" };
        log.warn(origin, format!("{what} {verb} on {}", expires.strftime("%F")), remedy);
    }
}
