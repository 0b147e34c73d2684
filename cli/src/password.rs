//! Reads a password from the operator.

use std::io::{IsTerminal, Read};

use anyhow::{Context, Result};
use zeroize::Zeroizing;

/// Asks at a terminal, without echo. From a pipe, drops what `echo` and editors add.
pub(crate) fn read_password() -> Result<Zeroizing<String>> {
    if std::io::stdin().is_terminal() {
        return Ok(Zeroizing::new(rpassword::prompt_password("Password: ")?));
    }
    let mut text = Zeroizing::new(String::new());
    std::io::stdin()
        .take(64 * 1024)
        .read_to_string(&mut text)
        .context("the password on standard input is not UTF-8")?;
    Ok(Zeroizing::new(
        text.trim_start_matches('\u{FEFF}').trim_end_matches(['\r', '\n']).to_owned(),
    ))
}
