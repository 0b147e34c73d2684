//! `graph`: prints a journey as a Mermaid flowchart.

use anyhow::{Context, Result};

use crate::arguments::Graph;
use crate::loading::{load, pick_policy};
use crate::output::say;

pub(crate) fn run(Graph { policy, config }: Graph) -> Result<()> {
    let (configuration, journeys) = load(&config);
    let policy = pick_policy(&configuration, policy.as_deref())?;
    let chart = journeys.and_then(|journeys| journeys.flowchart(&policy.to_lowercase()));
    let chart = chart.with_context(|| {
        format!(
            "{policy} has no journey that is run; set run = true under [journey] in issuer.toml"
        )
    })?;
    say!("{}", chart.trim_end());
    Ok(())
}
