//! Reads a password from the operator.

use std::io::{IsTerminal, Read};

use anyhow::{Context, Result};
use zeroize::Zeroizing;

pub(crate) fn read_password() -> Result<Zeroizing<String>> {
    read_hidden("Password: ")
}

/// At a terminal it is asked for twice. A pipe is read only if `--password-stdin` was given.
pub(crate) fn read_new_password(from_stdin: bool) -> Result<Zeroizing<String>> {
    let is_terminal = std::io::stdin().is_terminal();
    if !is_terminal && !from_stdin {
        let message =
            "without a terminal, give --password-stdin and the password on standard input\n";
        clap::Error::raw(clap::error::ErrorKind::MissingRequiredArgument, message).exit();
    }
    let password = read_password()?;
    anyhow::ensure!(
        from_stdin || password == read_hidden("Again: ")?,
        "the two passwords are not the same"
    );
    Ok(password)
}

/// Asks at a terminal, without echo. From a pipe, drops what `echo` and editors add.
pub(crate) fn read_hidden(prompt: &str) -> Result<Zeroizing<String>> {
    if std::io::stdin().is_terminal() {
        return Ok(Zeroizing::new(rpassword::prompt_password(prompt)?));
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
