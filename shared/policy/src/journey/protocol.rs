//! `Protocol`: what kind of work a technical profile does.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    None,
    OAuth1,
    OAuth2,
    OpenIdConnect,
    Saml2,
    WsFed,
    /// `Proprietary`, or a name that we do not know. The handler says what it does.
    Other,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Handler {
    SelfAsserted,
    Directory,
    ClaimsTransformation,
    Rest,
    OneTimePassword,
    PasswordResetCode,
    PhoneFactor,
    AzureMfa,
    ConditionalAccess,
    Captcha,
    ApplicationInsights,
    JourneyContext,
    /// A session provider, by its class.
    Session(String),
    /// Any other class. It is empty for a profile that names none.
    Other(String),
}

impl Protocol {
    pub(super) fn read(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "none" => Self::None,
            "oauth1" => Self::OAuth1,
            "oauth2" => Self::OAuth2,
            "openidconnect" => Self::OpenIdConnect,
            "saml2" => Self::Saml2,
            "wsfed" => Self::WsFed,
            _ => Self::Other,
        }
    }

    /// B2C checks a local password by OpenID Connect too.
    pub fn is_federation(self) -> bool {
        !matches!(self, Self::None | Self::Other)
    }
}

impl Handler {
    pub(super) fn read(class: &str) -> Self {
        match class.to_ascii_lowercase().as_str() {
            "selfassertedattributeprovider" => Self::SelfAsserted,
            "azureactivedirectoryprovider" => Self::Directory,
            "claimstransformationprotocolprovider" => Self::ClaimsTransformation,
            "restfulprovider" => Self::Rest,
            "onetimepasswordprotocolprovider" => Self::OneTimePassword,
            "aadssprprotocolprovider" => Self::PasswordResetCode,
            "phonefactorprotocolprovider" => Self::PhoneFactor,
            "azuremfaprotocolprovider" => Self::AzureMfa,
            "conditionalaccessprotocolprovider" => Self::ConditionalAccess,
            "captchaprovider" => Self::Captcha,
            "azureapplicationinsightsprovider" => Self::ApplicationInsights,
            "userjourneycontextprovider" => Self::JourneyContext,
            lower if lower.ends_with("ssosessionprovider") => Self::Session(class.to_owned()),
            _ => Self::Other(class.to_owned()),
        }
    }
}
