//! What a profile's protocol does, and the kinds that stay inside this service.

use jiff::SignedDuration;
use saml_issuer_policy::diagnostic::Mistake;
use saml_issuer_policy::journey::{Handler, Profile, Protocol};
use saml_issuer_xml::key::TOTP_SECRET;

use super::compiler::{Compiler, Defaults};
use crate::program::{CodeShape, Lookup, Operation, Task, UserKey, Work};
use crate::rules::any_of;

impl Compiler<'_> {
    /// `task` has all but its work.
    pub(super) fn work(
        &mut self,
        profile: &Profile,
        task: &Task,
        defaults: Defaults,
    ) -> Option<Work> {
        match (profile.protocol, &profile.handler) {
            (Protocol::OAuth1, _) => self.refuse(profile, "OAuth1"),
            (Protocol::WsFed, _) => self.refuse(profile, "WS-Federation"),
            (Protocol::OpenIdConnect, _) if is_password_grant(profile, task) => {
                self.takes(task, &["username", "password"])?;
                self.settings
                    .migration
                    .iter()
                    .for_each(|migration| self.calls(&migration.token_url));
                Some(Work::Password)
            }
            (Protocol::OpenIdConnect | Protocol::OAuth2, _)
                if profile.item("client_id").is_none_or(|item| item.value.is_empty()) =>
            {
                let message = format!("{} has no client_id, so it gets no button", profile.id);
                self.log.warn(
                    &profile.origin,
                    message,
                    "add one, or name the profile in handled_elsewhere in issuer.toml",
                );
                Some(Work::Unfinished)
            }
            (Protocol::OpenIdConnect, _) => self.open_id(profile),
            (Protocol::OAuth2, _) => self.oauth(profile),
            (Protocol::Saml2, _) => self.saml(profile),
            (Protocol::None, _) => self.hint(profile),
            (_, Handler::SelfAsserted) => self.form(profile, task).map(Work::Form),
            (_, Handler::Directory) => self.directory(profile, task, defaults).map(Work::Directory),
            (_, Handler::ClaimsTransformation) => Some(Work::Transform),
            (_, Handler::Rest) => self.rest(profile, task),
            (_, Handler::OneTimePassword | Handler::PasswordResetCode | Handler::AzureMfa) => {
                self.code(profile, task)
            }
            (_, Handler::PhoneFactor) => self.phone(profile),
            (_, Handler::ApplicationInsights) => Some(Work::Insight),
            (_, Handler::JourneyContext) => Some(Work::Context),
            (_, Handler::ConditionalAccess) => self.refuse(profile, "conditional access"),
            (_, Handler::Captcha) => self.refuse(profile, "CAPTCHA"),
            (_, Handler::Other(class)) if class.is_empty() => {
                self.refuse(profile, "no protocol or handler")
            }
            (_, Handler::Session(class) | Handler::Other(class)) => {
                self.refuse(profile, &format!("the handler {class}"))
            }
        }
    }

    /// Checks that `task` has the inputs that its work reads.
    fn takes(&mut self, task: &Task, partners: &[&str]) -> Option<()> {
        let Some(absent) = partners.iter().find(|partner| task.input(partner).is_none()) else {
            return Some(());
        };
        let remedy = format!(r#"add an InputClaim with PartnerClaimType="{absent}""#);
        self.log.error(&task.origin, format!("{} is not given {absent}", task.id), remedy);
        None
    }

    fn directory(&mut self, profile: &Profile, task: &Task, defaults: Defaults) -> Option<Lookup> {
        let operations = [
            ("Read", Operation::Read),
            ("Write", Operation::Write),
            ("DeleteClaims", Operation::DeleteClaims),
            ("DeleteClaimsPrincipal", Operation::DeleteUser),
        ];
        self.needed_item(profile, "Operation")?;
        let mut inputs = task.inputs.iter().enumerate();
        let Some(key) =
            inputs.find_map(|(place, input)| Some((UserKey::of(&input.partner)?, place)))
        else {
            let remedy =
                "give it objectId, userPrincipalName, a signInNames claim or alternativeSecurityId";
            self.log.error(
                &profile.origin,
                format!("{} has no input claim that finds a user", profile.id),
                remedy,
            );
            return None;
        };
        Some(Lookup {
            operation: self.word(profile, "Operation", &operations)?,
            key,
            must_exist: self.flag(profile, "RaiseErrorIfClaimsPrincipalDoesNotExist", false),
            must_be_new: self.flag(profile, "RaiseErrorIfClaimsPrincipalAlreadyExists", false),
            persisted: self.mappings(&profile.persisted_claims, "", defaults),
        })
    }

    fn code(&mut self, profile: &Profile, task: &Task) -> Option<Work> {
        let operation = self.needed_item(profile, "Operation")?;
        let (work, partners): (_, &[&str]) =
            match (&profile.handler, &*operation.to_ascii_lowercase()) {
                (Handler::OneTimePassword, "generatecode") => {
                    (Work::GenerateCode(self.shape(profile)), &["identifier"])
                }
                (Handler::OneTimePassword, "verifycode") => {
                    (Work::VerifyCode, &["identifier", "otpToVerify"])
                }
                (Handler::PasswordResetCode, "sendcode") => (Work::SendMail, &["emailAddress"]),
                (Handler::PasswordResetCode, "verifycode") => {
                    (Work::VerifyMail, &["emailAddress", "verificationCode"])
                }
                (Handler::AzureMfa, "onewaysms") => (Work::SendText, &["phoneNumber"]),
                (Handler::AzureMfa, "verify") => {
                    (Work::VerifyText, &["phoneNumber", "verificationCode"])
                }
                (Handler::AzureMfa, "getavailabledevices") => {
                    (Work::CountAuthenticators, &["userPrincipalName"])
                }
                (Handler::AzureMfa, "beginverifyotp") => (Work::BeginAuthenticator, &["objectId"]),
                (Handler::AzureMfa, "verifyotp") => (Work::VerifyAuthenticator, &["otpCode"]),
                _ => return self.refuse(profile, &format!("the operation {operation}")),
            };
        self.takes(task, partners)?;
        let typed = ["otpToVerify", "verificationCode", "otpCode"]
            .into_iter()
            .filter_map(|name| task.input(name));
        self.codes.extend(typed.map(|input| input.claim.id.key().to_owned()));
        match work {
            Work::SendMail => self.sends(&self.settings.mail.needs),
            Work::SendText => self.sends(&self.settings.texts.needs),
            Work::VerifyAuthenticator => self.add_need(TOTP_SECRET, false, &profile.origin),
            _ => {}
        }
        Some(work)
    }

    /// The ranges are B2C's own, where it gives any.
    fn shape(&mut self, profile: &Profile) -> CodeShape {
        let usual = CodeShape::ours();
        let set = self.item(profile, "CharacterSet").map(|set| self.patterns.compile(&any_of(set)));
        let alphabet = self.read(profile, "CharacterSet", |_| {
            let set = set.transpose()?;
            let is_member = |c: &char| {
                set.as_ref().is_some_and(|set| set.matches(&c.to_string()).unwrap_or(false))
            };
            let alphabet = Some(('!'..='~').filter(is_member).collect::<String>())
                .filter(|all| all.len() >= 10);
            alphabet.ok_or_else(|| {
                Mistake::new(
                    "CharacterSet has fewer than 10 characters",
                    "write 0-9, or a wider set",
                )
            })
        });
        let seconds = self.number(profile, "CodeExpirationInSeconds", 60..=1200);
        CodeShape {
            alphabet: alphabet.unwrap_or(usual.alphabet),
            length: self
                .number(profile, "CodeLength", 1..=64)
                .map_or(usual.length, |length| length as usize),
            lifetime: seconds.map_or(usual.lifetime, SignedDuration::from_secs),
            guesses: self
                .number(profile, "NumRetryAttempts", 0..=1_000_000)
                .map_or(5, |count| count.max(1) as u32),
            generations: self
                .number(profile, "NumCodeGenerationAttempts", 1..=1_000_000)
                .map_or(10, |count| count as u32),
            is_reused: self.flag(profile, "ReuseSameCode", false),
        }
    }

    fn phone(&mut self, profile: &Profile) -> Option<Work> {
        let modes = [("sms", false), ("mixed", false), ("phone", true)];
        if self.word(profile, "setting.authenticationMode", &modes) == Some(true) {
            return self.refuse(profile, "voice calls");
        }
        self.sends(&self.settings.texts.needs);
        Some(Work::Phone { may_enrol: self.flag(profile, "ManualPhoneNumberEntryAllowed", false) })
    }
}

fn is_password_grant(profile: &Profile, task: &Task) -> bool {
    let input = task
        .input("grant_type")
        .and_then(|input| input.default.as_ref())
        .map(|default| &default.source);
    let given = input.into_iter().chain(profile.item("grant_type").map(|item| &item.value));
    given.into_iter().any(|grant| grant.trim().eq_ignore_ascii_case("password"))
}
