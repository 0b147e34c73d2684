//! Writes journeys.

use super::folder::{File, Loaded, MAIN, load};

pub(super) const PAGE: &str = "SelfAssertedAttributeProvider";
pub(super) const DIRECTORY: &str = "AzureActiveDirectoryProvider";
pub(super) const TRANSFORM: &str = "ClaimsTransformationProtocolProvider";
pub(super) const REST: &str = "RestfulProvider";
pub(super) const SEND: &str = r#"<OrchestrationStep Order="9" Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Issuer"/>"#;

const BLOCKS: &str = r#"<ClaimsSchema><ClaimType Id="objectId"/><ClaimType Id="displayName"/>
<ClaimType Id="newUser"><DataType>boolean</DataType></ClaimType>
<ClaimType Id="password"><DataType>string</DataType><UserInputType>Password</UserInputType></ClaimType>
<ClaimType Id="odd"><DataType>float</DataType></ClaimType></ClaimsSchema>
<ClaimsTransformations>
<ClaimsTransformation Id="MustBeAdmin" TransformationMethod="AssertBooleanClaimIsEqualToValue"/>
<ClaimsTransformation Id="MustBeEnabled" TransformationMethod="AssertBooleanClaimIsEqualToValue">
  <InputClaims><InputClaim ClaimTypeReferenceId="accountEnabled"/></InputClaims></ClaimsTransformation>
<ClaimsTransformation Id="AllowList" TransformationMethod="LookupValue">
  <InputParameters><InputParameter Id="errorOnFailedLookup" Value="true"/></InputParameters></ClaimsTransformation>
<ClaimsTransformation Id="MakeName" TransformationMethod="FormatStringClaim">
  <InputParameters><InputParameter Id="stringFormat" DataType="string" Value="{0} "/></InputParameters>
  <OutputClaims><OutputClaim ClaimTypeReferenceId="displayName" TransformationClaimType="outputClaim"/></OutputClaims></ClaimsTransformation>
</ClaimsTransformations>
<DisplayControls><DisplayControl Id="Control"><Actions><Action Id="Verify"><ValidationClaimsExchange>
  <ValidationClaimsExchangeTechnicalProfile TechnicalProfileReferenceId="Guard"/>
</ValidationClaimsExchange></Action></Actions></DisplayControl></DisplayControls>"#;

/// A policy whose journey has these `steps`. Its sub-journey `Inner` calls itself, and then `Guard`.
pub(super) fn policy(profiles: &str, steps: &str) -> String {
    let inner = invoke("Inner") + &exchange("Guard", 2);
    let journeys = format!(
        r#"<UserJourneys><UserJourney Id="Journey"><OrchestrationSteps>{steps}</OrchestrationSteps></UserJourney></UserJourneys>
<SubJourneys><SubJourney Id="Inner" Type="Transfer"><OrchestrationSteps>{inner}</OrchestrationSteps></SubJourney></SubJourneys>"#
    );
    File { blocks: BLOCKS, profiles, journeys: &journeys, ..MAIN }.text()
}

/// Loads a journey of these `steps` and then [`SEND`].
pub(super) fn journey(profiles: &str, steps: &str, handled_elsewhere: &[&str]) -> Loaded {
    load(&[("main.xml", &policy(profiles, &[steps, SEND].concat()))], handled_elsewhere)
}

pub(super) fn profile(id: &str, handler: &str, content: &str) -> String {
    format!(
        r#"<TechnicalProfile Id="{id}"><Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.{handler}, Web.TPEngine"/>{content}</TechnicalProfile>"#
    )
}

pub(super) fn federation(id: &str, content: &str) -> String {
    format!(
        r#"<TechnicalProfile Id="{id}"><Protocol Name="OpenIdConnect"/>{content}</TechnicalProfile>"#
    )
}

pub(super) fn transforms(id: &str) -> String {
    format!(
        r#"<OutputClaimsTransformations><OutputClaimsTransformation ReferenceId="{id}"/></OutputClaimsTransformations>"#
    )
}

pub(super) fn validates(id: &str) -> String {
    format!(
        r#"<ValidationTechnicalProfiles><ValidationTechnicalProfile ReferenceId="{id}"/></ValidationTechnicalProfiles>"#
    )
}

pub(super) fn takes(claim: &str) -> String {
    format!(r#"<InputClaims><InputClaim ClaimTypeReferenceId="{claim}"/></InputClaims>"#)
}

pub(super) fn exchange(id: &str, order: usize) -> String {
    format!(
        r#"<OrchestrationStep Order="{order}" Type="ClaimsExchange"><ClaimsExchanges><ClaimsExchange Id="X" TechnicalProfileReferenceId="{id}"/></ClaimsExchanges></OrchestrationStep>"#
    )
}

pub(super) fn invoke(id: &str) -> String {
    format!(
        r#"<OrchestrationStep Order="1" Type="InvokeSubJourney"><JourneyList><Candidate SubJourneyReferenceId="{id}"/></JourneyList></OrchestrationStep>"#
    )
}

/// The `step` with this `precondition`.
pub(super) fn unless(precondition: &str, step: &str) -> String {
    let (start, rest) = step.split_once('>').unwrap();
    let preconditions = format!("<Preconditions>{precondition}</Preconditions>");
    match start.strip_suffix('/') {
        Some(start) => format!("{start}>{preconditions}</OrchestrationStep>"),
        None => format!("{start}>{preconditions}{rest}"),
    }
}
