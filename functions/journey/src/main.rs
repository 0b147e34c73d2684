//! The policies' journeys.

fn main() -> std::process::ExitCode {
    saml_issuer_aws::run_journey()
}
