//! SP-initiated login, the sign-in form and the OpenID Connect callback.

fn main() -> std::process::ExitCode {
    saml_issuer_aws::run_sso_login()
}
