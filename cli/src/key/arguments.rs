//! The command line of `key`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use jiff::{SignedDuration, Span, SpanRelativeTo};

use super::generate::Recipe;
use crate::arguments::KeyPlace;

#[derive(Subcommand)]
pub(crate) enum KeyCommand {
    /// Make an RSA key with a self-signed certificate
    #[command(
        after_help = "Examples:\n  saml-issuer key generate --config config --keys keys\n  saml-issuer key generate SamlSigning --secret-prefix saml-issuer --bits 3072"
    )]
    Generate(Generate),
    /// Store a key from PEM or .pfx files, or an application's certificate on its own
    #[command(
        after_help = "Examples:\n  saml-issuer key import B2C_1A_SamlIdpCert saml.pfx --password-stdin --keys keys\n  saml-issuer key import SamlSigning key.pem chain.pem --secret-prefix saml-issuer"
    )]
    Import(Import),
    /// Store a text secret, such as a client secret or an API key, from standard input
    #[command(
        after_help = "Example:\n  saml-issuer key set B2C_1A_FacebookSecret --keys keys < secret.txt"
    )]
    Set(Set),
    /// Show each key's versions, fingerprints and expiry
    #[command(after_help = "Example:\n  saml-issuer key list --secret-prefix saml-issuer")]
    List {
        #[command(flatten)]
        place: KeyPlace,
    },
    /// Publish a next key now, and sign with it later
    #[command(
        after_help = "Examples:\n  saml-issuer key rotate SamlSigning --keys keys\n  saml-issuer key rotate SamlSigning --from new.pfx --password-stdin --after 30d --keys keys\n  saml-issuer key rotate SamlSigning --after 0s --keep-previous 0s --keys keys    (after a leak)"
    )]
    Rotate(Rotate),
}

#[derive(Args)]
pub(crate) struct Generate {
    /// A StorageReferenceId, or PairwiseIdentifier for the secret behind pairwise NameIDs
    #[arg(value_name = "NAME")]
    pub(super) names: Vec<String>,
    /// Make whatever this configuration needs and does not have yet [default without a NAME: config]
    #[arg(long, value_name = "DIR")]
    pub(super) config: Option<PathBuf>,
    #[command(flatten)]
    pub(super) recipe: Recipe,
    #[command(flatten)]
    pub(super) place: KeyPlace,
}

#[derive(Args)]
pub(crate) struct Import {
    /// The StorageReferenceId
    pub(super) name: String,
    /// A .pfx file, or files with the private key and its certificate
    #[arg(value_name = "FILE", required = true)]
    pub(super) files: Vec<PathBuf>,
    /// Read the file's password from standard input
    #[arg(long)]
    pub(super) password_stdin: bool,
    #[command(flatten)]
    pub(super) place: KeyPlace,
}

#[derive(Args)]
pub(crate) struct Set {
    /// The StorageReferenceId, or a name such as UpstreamClientSecret or SmtpPassword
    pub(super) name: String,
    /// Change a secret that exists
    #[arg(long)]
    pub(super) replace: bool,
    #[command(flatten)]
    pub(super) place: KeyPlace,
}

#[derive(Args)]
pub(crate) struct Rotate {
    /// The StorageReferenceId
    pub(super) name: String,
    /// Import the next key instead of making it
    #[arg(long, value_name = "FILE", num_args = 1..)]
    pub(super) from: Vec<PathBuf>,
    /// Read that file's password from standard input
    #[arg(long, requires = "from")]
    pub(super) password_stdin: bool,
    /// How long the next key is published before it signs
    #[arg(long, value_name = "TIME", default_value = "7d", value_parser = duration)]
    pub(super) after: SignedDuration,
    /// How long the previous key stays published after that
    #[arg(long, value_name = "TIME", default_value = "7d", value_parser = duration)]
    pub(super) keep_previous: SignedDuration,
    /// Change the times of the last rotation, without adding a key
    #[arg(long, conflicts_with = "from")]
    pub(super) reschedule: bool,
    #[command(flatten)]
    pub(super) recipe: Recipe,
    #[command(flatten)]
    pub(super) place: KeyPlace,
}

fn duration(text: &str) -> Result<SignedDuration, &'static str> {
    let duration =
        text.parse::<Span>().and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()));
    duration.ok().filter(|duration| !duration.is_negative()).ok_or("write it like 7d, 12h or 30s")
}
