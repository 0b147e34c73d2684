//! `init`: a small working configuration.

use std::path::Path;

use anyhow::{Result, ensure};

use crate::durable::{self, Readers};
use crate::output::say;

pub(crate) const POLICY: &str = include_str!("../starter/policy.xml");
const FILES: [(&str, &str); 3] = [
    ("issuer.toml", include_str!("../starter/issuer.toml")),
    ("policies/signin.xml", POLICY),
    ("apps/example.json", include_str!("../starter/app.json")),
];

pub(crate) fn run(folder: &Path) -> Result<()> {
    for (name, _) in FILES {
        ensure!(
            !folder.join(name).exists(),
            "{} already exists; nothing was written",
            folder.join(name).display()
        );
    }
    for (name, text) in FILES {
        durable::create(&folder.join(name), text.as_bytes(), Readers::Anyone)?;
    }
    say!("Wrote a configuration to {}. Next:\n", folder.display());
    let folder = shlex::try_quote(&folder.to_string_lossy())?.into_owned();
    say!("  saml-issuer key generate --config {folder} --keys keys");
    say!("  saml-issuer user add NAME --config {folder} --password-stdin");
    say!("  saml-issuer app add METADATA --config {folder}");
    say!("  saml-issuer serve --config {folder} --keys keys");
    Ok(())
}
