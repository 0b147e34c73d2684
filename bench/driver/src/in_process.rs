//! Times `Issuer::handle`, in turns with two bare signatures so that both meet the same machine.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use http::header::{COOKIE, SET_COOKIE};
use http::{Request, Response};
use jiff::{SignedDuration, Timestamp};
use saml_issuer_core::{Configuration, Issuer, KeyFolder};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::bare::{Bare, median};

#[derive(Deserialize)]
pub(crate) struct Job {
    config: PathBuf,
    keys: PathBuf,
    /// The sign-in form's user name and password, encoded.
    credentials: String,
    /// Paths with their queries, by name. Sessions are made through the one called `login`.
    targets: BTreeMap<String, String>,
    sessions: usize,
    rounds: usize,
    /// Seconds on the issuer's clock between two rounds. After a minute, a login renews its session.
    pause: i64,
}

impl Job {
    pub(crate) async fn run(self) -> Result<Value> {
        let (started, empty) = (Instant::now(), resident_bytes()?);
        let builder = Issuer::builder(
            Configuration::load(&self.config),
            Arc::new(KeyFolder::new(&self.keys)),
        );
        let issuer = builder.base_url("http://127.0.0.1").start().await?;
        let (load_seconds, loaded) = (started.elapsed().as_secs_f64(), resident_bytes()?);
        let mut cookies = Vec::with_capacity(self.sessions);
        for _ in 0..self.sessions {
            cookies.push(self.sign_in(&issuer).await?);
        }
        let filled = resident_bytes()?;

        let bare = Bare::new(&self.keys)?;
        let mut times = BTreeMap::<&str, Vec<f64>>::new();
        let mut samples = BTreeMap::new();
        let mut now = Timestamp::now();
        for round in 0..self.rounds {
            now += SignedDuration::from_secs(self.pause);
            times.entry("bare").or_default().push(bare.two_signatures()?);
            for (name, target) in &self.targets {
                let request = Request::get(target)
                    .header(COOKIE, &cookies[round * 7919 % cookies.len()])
                    .body(Vec::new())?;
                let started = Instant::now();
                let response = issuer.handle_at(&request, now).await;
                times.entry(name).or_default().push(started.elapsed().as_secs_f64());
                ensure!(
                    response.status() == 200 && !response.body().contains("type=\"password\""),
                    "{name} was refused"
                );
                samples.insert(name, response.into_body());
            }
        }
        let seconds: BTreeMap<_, _> =
            times.into_iter().map(|(name, times)| (name, median(times))).collect();
        Ok(json!({
            "seconds": seconds,
            "samples": samples,
            "load_seconds": load_seconds,
            "load_bytes": loaded - empty,
            "session_bytes": filled - loaded,
        }))
    }

    async fn sign_in(&self, issuer: &Issuer) -> Result<String> {
        let form = issuer.handle(Request::get(&self.targets["login"]).body(Vec::new())?).await;
        let (_, rest) =
            form.body().split_once("name=\"state\" value=\"").context("no sign-in form")?;
        let body =
            format!("state={}&{}", rest.split('"').next().unwrap_or_default(), self.credentials);
        cookie(
            &issuer
                .handle(
                    Request::post("/signin")
                        .header(COOKIE, cookie(&form)?)
                        .body(body.into_bytes())?,
                )
                .await,
        )
    }
}

fn cookie(response: &Response<String>) -> Result<String> {
    let header = response.headers().get(SET_COOKIE).context("no cookie was set")?;
    Ok(header.to_str()?.split(';').next().unwrap_or_default().to_owned())
}

fn resident_bytes() -> Result<i64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line =
        status.lines().find_map(|line| line.strip_prefix("RssAnon:")).context("no RssAnon")?;
    Ok(line.trim_end_matches("kB").trim().parse::<i64>()? * 1024)
}
