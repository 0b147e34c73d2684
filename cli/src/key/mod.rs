//! `key`: makes, imports, lists and rotates keys. Nothing here overwrites or discards a key.

mod arguments;
mod generate;
mod import;
mod vault;

use anyhow::{Context, Result, bail, ensure};
use jiff::{SignedDuration, Timestamp};
use saml_issuer_core::{KeyFile, KeyState, check_key_name};
use saml_issuer_xml::key::{PAIRWISE_SECRET, TOTP_SECRET, is_generated_secret, is_secret};

pub(crate) use arguments::KeyCommand;
use arguments::{Generate, Import, Rotate, Set};
pub(crate) use generate::{TemporaryKeys, random_secret};
pub(crate) use import::read_key;
pub(crate) use vault::{Vault, files_in};

use crate::output::{complain, say};
use crate::password::read_password;

/// In the name under which a rotation stores a retired version.
const RETIRED: &str = ".retired-";
/// The functions' key refresh, plus the time for which metadata may be cached.
const SHORTEST_SAFE_NOTICE: SignedDuration = SignedDuration::from_mins(5 + 5 + 60);

pub(crate) async fn run(command: KeyCommand) -> Result<()> {
    match command {
        KeyCommand::Generate(arguments) => generate(arguments).await,
        KeyCommand::Import(arguments) => import(arguments).await,
        KeyCommand::Set(arguments) => set(arguments).await,
        KeyCommand::List { place } => list(&Vault::open(place).await?).await,
        KeyCommand::Rotate(arguments) => rotate(arguments).await,
    }
}

async fn generate(Generate { names, config, recipe, place }: Generate) -> Result<()> {
    let vault = Vault::open(place).await?;
    let config = config.or_else(|| names.is_empty().then(|| crate::arguments::CONFIG.into()));
    let (mut wanted, mut incomplete) = (names, false);
    if let Some(folder) = config {
        let (configuration, _) = crate::loading::load(&folder);
        let needed = configuration.key_names();
        for name in configuration.secret_names() {
            if vault.read_secret(name).await?.is_none() {
                complain!(
                    "note: only you have the secret {name}; store it with `saml-issuer key set {name}`"
                );
            }
        }
        for error in configuration.errors() {
            complain!("error: {error}");
        }
        ensure!(!needed.is_empty(), "the configuration serves no policy");
        incomplete = !configuration.errors().is_empty();
        for name in needed {
            match vault.read(&name).await? {
                Some(_) => say!("Kept {}", vault.locate(&name)),
                None if wanted.contains(&name) => {}
                None => wanted.push(name),
            }
        }
    }
    for name in wanted {
        if name == PAIRWISE_SECRET || name == TOTP_SECRET {
            add(&vault, &name, &random_secret()).await?;
        } else {
            check_key_name(&name)?;
            add(&vault, &name, &recipe.generate(&name)?.to_text()).await?;
        }
    }
    ensure!(
        !incomplete,
        "a policy with errors got no keys; mend the errors above and run this again"
    );
    Ok(())
}

async fn import(Import { name, files, password_stdin, place }: Import) -> Result<()> {
    check_key_name(&name)?;
    let password = password_stdin.then(read_password).transpose()?;
    let file = read_key(&files, password.as_deref().map(String::as_str))?;
    let vault = Vault::open(place).await?;
    let stored = match vault.read(&name).await? {
        Some(_) => vault.read_to_replace(&name).await?,
        None => None,
    };
    match stored
        .filter(|stored| KeyFile::parse(&stored.text).is_ok_and(|old| completes(&file, &old)))
    {
        Some(stored) => vault.replace(&name, &file.to_text(), stored).await?,
        None => add(&vault, &name, &file.to_text()).await?,
    }
    describe(&name, &file);
    Ok(())
}

async fn set(Set { name, replace, place }: Set) -> Result<()> {
    if !is_secret(&name) {
        check_key_name(&name)?;
    }
    let text = crate::password::read_hidden("Secret: ")?;
    let shortest = if is_generated_secret(&name) { 32 } else { 1 };
    ensure!(
        text.trim().len() >= shortest,
        "{name} needs {shortest} or more characters on standard input"
    );
    ensure!(
        !text.contains("-----BEGIN"),
        "that is a key or a certificate; store it with `key import`"
    );
    let vault = Vault::open(place).await?;
    if let Some(old) = vault.read_secret(&name).await? {
        ensure!(
            replace,
            "{name} already exists, and was left as it is; add --replace to change it"
        );
        ensure!(!old.contains("-----BEGIN"), "{name} is a key; replace it with `key rotate`");
        let seals =
            [PAIRWISE_SECRET, TOTP_SECRET].iter().any(|own| own.eq_ignore_ascii_case(&name));
        ensure!(
            !seals,
            "users' identifiers or authenticators depend on {name}, so it is never replaced"
        );
    }
    say!("Stored {}", vault.write_secret(&name, &text).await?);
    Ok(())
}

/// Whether `old` is just the certificate of `new`, imported earlier without its private key.
fn completes(new: &KeyFile, old: &KeyFile) -> bool {
    let prints = |file: &KeyFile| {
        file.versions(Timestamp::now())
            .map(|(version, _)| version.fingerprint())
            .collect::<Vec<_>>()
    };
    has_private_key(new) && !has_private_key(old) && prints(new) == prints(old)
}

fn has_private_key(file: &KeyFile) -> bool {
    file.versions(Timestamp::now()).any(|(version, _)| version.has_private_key())
}

async fn add(vault: &Vault, name: &str, text: &str) -> Result<()> {
    ensure!(
        vault.read(name).await?.is_none(),
        "{} already exists, and was left as it is; a key is replaced with `key rotate`",
        vault.locate(name)
    );
    vault.create(name, text).await?;
    say!("Created {}", vault.locate(name));
    Ok(())
}

async fn list(vault: &Vault) -> Result<()> {
    let mut unreadable = 0;
    for name in vault.names().await?.into_iter().filter(|name| check_key_name(name).is_ok()) {
        // In Secrets Manager, short text that is not PEM is a policy's shared secret.
        let stored = vault
            .read(&name)
            .await
            .map(|stored| {
                stored.filter(|text| {
                    matches!(vault, Vault::Folder { .. })
                        || text.contains("-----")
                        || text.len() > 1024
                })
            })
            .and_then(|stored| Ok(stored.map(|text| KeyFile::parse(&text)).transpose()?));
        match stored {
            Ok(file) => file.iter().for_each(|file| describe(&name, file)),
            Err(error) => {
                unreadable += 1;
                complain!("{}: {error}", vault.locate(&name));
            }
        }
    }
    ensure!(unreadable == 0, "not every key could be read");
    Ok(())
}

async fn rotate(arguments: Rotate) -> Result<()> {
    let Rotate { name, from, password_stdin, after, keep_previous, reschedule, recipe, place } =
        arguments;
    check_key_name(&name)?;
    let password = password_stdin.then(read_password).transpose()?;
    let vault = Vault::open(place).await?;
    let stored = vault
        .read_to_replace(&name)
        .await?
        .with_context(|| format!("{} does not exist", vault.locate(&name)))?;
    let mut file = KeyFile::parse(&stored.text).with_context(|| vault.locate(&name))?;
    let is_rotating = file.versions(Timestamp::now()).any(|(_, state)| state == KeyState::Next);
    let next = match (reschedule, is_rotating) {
        (true, _) => None,
        (false, true) => bail!("{name} already has a next key; change its time with --reschedule"),
        (false, false) if from.is_empty() && !has_private_key(&file) => {
            bail!("{name} is an application's certificate; give its next one with --from")
        }
        (false, false) if from.is_empty() => Some(recipe.generate(&name)?),
        (false, false) => Some(read_key(&from, password.as_deref().map(String::as_str))?),
    };

    let now = Timestamp::from_second(Timestamp::now().as_second())?;
    // Retired versions are copied out first, so a failure in between loses nothing.
    for retired in file.take_retired(now) {
        let fingerprint =
            retired.versions(now).map(|(version, _)| version.fingerprint()).collect::<String>();
        let archive = format!("{name}{RETIRED}{}", &fingerprint[..16]);
        if vault.read(&archive).await?.is_none() {
            add(&vault, &archive, &retired.to_text()).await?;
        }
    }
    let (starts, previous_until) =
        (now.checked_add(after)?, now.checked_add(after)?.checked_add(keep_previous)?);
    match next {
        Some(next) => file.rotate(next, starts, previous_until)?,
        None if is_rotating || after.is_zero() => file.reschedule(starts, previous_until)?,
        None => bail!("{name} has no next key to reschedule"),
    }
    vault.replace(&name, &file.to_text(), stored).await?;
    describe(&name, &file);
    if after < SHORTEST_SAFE_NOTICE {
        complain!(
            "warning: applications that cache the metadata may refuse logins until they read it again"
        );
    }
    Ok(())
}

fn describe(name: &str, file: &KeyFile) {
    say!("{name}");
    for (version, state) in file.versions(Timestamp::now()) {
        // On its own in a file, a version would count as that file's current one.
        let state = if name.contains(RETIRED) { KeyState::Retired } else { state };
        let start = if state == KeyState::Next {
            format!("  signs from {}", version.signs_from())
        } else {
            String::new()
        };
        let kind = if version.has_private_key() { "" } else { "  certificate only" };
        let state = format!("{state:?}").to_lowercase();
        say!(
            "  {state:<8}  SHA-256 {}  expires {}{start}{kind}",
            version.fingerprint(),
            version.expires().strftime("%F")
        );
    }
}
