//! `check`: prints the migration report.

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Error, Result};
use saml_issuer_core::{KeyFolder, KeySource, Report};

use crate::arguments::Check;
use crate::output::say;

pub(crate) async fn run(arguments: Check) -> Result<ExitCode> {
    let keys = arguments.keys.map(|folder| Arc::new(KeyFolder::new(&folder)) as Arc<dyn KeySource>);
    let (configuration, _) = crate::loading::load(&arguments.config);
    let report = Report::new(&configuration, keys, arguments.base_url.as_deref())
        .await
        .map_err(Error::msg)?;
    say!(
        "{}",
        if arguments.json { serde_json::to_string_pretty(&report)? } else { report.to_string() }
    );
    Ok(if report.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
