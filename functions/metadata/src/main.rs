//! The identity provider's metadata.

fn main() -> std::process::ExitCode {
    saml_issuer_aws::run_metadata()
}
