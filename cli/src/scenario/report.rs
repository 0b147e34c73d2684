//! Runs each scenario, and prints the results and the steps that none of them reached.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use saml_issuer_core::read_text;
use saml_issuer_journey::Happening;
use saml_issuer_xml::{Writer, illegal_character};

use super::file::Scenario;
use super::outside::Outside;
use super::play::play;
use super::stage::Stage;
use crate::arguments::Test;
use crate::key::TemporaryKeys;
use crate::loading::load;
use crate::output::say;

struct Outcome {
    name: String,
    time: Duration,
    failure: Option<String>,
}

/// Policy ids, each with a step that was entered.
type Reached = HashSet<(String, String)>;

pub(crate) async fn run(Test { files, config, junit }: Test) -> Result<ExitCode> {
    let files = if files.is_empty() { find(&config.join("tests"))? } else { files };
    ensure!(!files.is_empty(), "there is no scenario in {}", config.join("tests").display());
    let (keys, mut reached, mut outcomes) =
        (Arc::new(TemporaryKeys::default()), Reached::new(), Vec::new());
    for file in &files {
        let (name, started) = (file.display().to_string(), Instant::now());
        let failure = one(&config, file, keys.clone(), &mut reached)
            .await
            .err()
            .map(|error| format!("{error:#}"));
        match &failure {
            Some(failure) => say!("FAILED  {failure}"),
            None => say!("ok      {name}"),
        }
        outcomes.push(Outcome { name, time: started.elapsed(), failure });
    }
    say_unreached(&config, &reached);
    let failed = outcomes.iter().filter(|outcome| outcome.failure.is_some()).count();
    say!("\n{} passed, {failed} failed", outcomes.len() - failed);
    if let Some(path) = junit {
        std::fs::write(&path, as_junit(&outcomes, failed)?)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn find(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in folder
        .read_dir()
        .with_context(|| format!("cannot read the folder {}", folder.display()))?
        .flatten()
    {
        let path = entry.path();
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
            continue;
        } else if entry.file_type()?.is_dir() {
            files.extend(find(&path)?);
        } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

async fn one(
    config: &Path,
    file: &Path,
    keys: Arc<TemporaryKeys>,
    reached: &mut Reached,
) -> Result<()> {
    let name = file.display().to_string();
    let text = read_text(file).context(name.clone())?;
    let scenario = Scenario::parse(&text, &name)?;
    let outside = Arc::new(Outside::new(&scenario.rest, &scenario.provider));
    let mut stage =
        Stage::new(config, &scenario, keys, outside.clone()).await.context(name.clone())?;
    let played = play(&mut stage, &scenario, &name, &text).await;
    let seen = outside.seen();
    let entered = seen.events.iter().filter(|event| event.happening == Happening::Entered);
    reached.extend(entered.map(|event| (event.policy.clone(), event.step.clone())));
    played
}

fn say_unreached(config: &Path, reached: &Reached) {
    let (configuration, Some(journeys)) = load(config) else { return };
    let mut heading = Some("\nNo scenario reached:");
    for (tenant, id) in configuration.policy_names() {
        for (step, origin) in journeys.steps(&format!("{tenant}/{id}").to_lowercase()) {
            if !reached.contains(&(id.clone(), step.clone())) {
                heading.take().into_iter().for_each(|heading| say!("{heading}"));
                say!("  {id}: {step} ({origin})");
            }
        }
    }
}

fn as_junit(outcomes: &[Outcome], failed: usize) -> Result<String> {
    let legal = |text: &str| {
        text.chars().filter(|c| illegal_character(&c.to_string()).is_none()).collect::<String>()
    };
    let mut xml = Writer::new();
    xml.open(
        "testsuite",
        &[
            ("failures", &failed.to_string()),
            ("name", "saml-issuer"),
            ("tests", &outcomes.len().to_string()),
        ],
    );
    for Outcome { name, time, failure } in outcomes {
        xml.open(
            "testcase",
            &[
                ("classname", "scenario"),
                ("name", &legal(name)),
                ("time", &format!("{:.3}", time.as_secs_f64())),
            ],
        );
        if let Some(failure) = failure.as_deref().map(legal) {
            xml.leaf(
                "failure",
                &[("message", failure.lines().next().unwrap_or_default())],
                &failure,
            );
        }
        xml.close();
    }
    Ok(xml.finish()?.text + "\n")
}
