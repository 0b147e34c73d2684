//! IdP-initiated login.

fn main() -> std::process::ExitCode {
    saml_issuer_aws::run_idp_initiated_login()
}
