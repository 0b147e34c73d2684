<TrustFrameworkPolicy TenantId="tenant" PolicyId="main">
  <BuildingBlocks>
    <ClaimsSchema>
      <ClaimType Id="objectId"><DataType>string</DataType></ClaimType>
      <ClaimType Id="email"><DataType>string</DataType><UserInputType>EmailBox</UserInputType></ClaimType>
    </ClaimsSchema>
    <ClaimsTransformations>
      <ClaimsTransformation Id="AllowList" TransformationMethod="LookupValue">
        <InputClaims><InputClaim ClaimTypeReferenceId="email" TransformationClaimType="inputParameterId"/></InputClaims>
        <InputParameters><InputParameter Id="errorOnFailedLookup" DataType="boolean" Value="true"/></InputParameters>
      </ClaimsTransformation>
    </ClaimsTransformations>
    <DisplayControls><DisplayControl Id="Control"><Actions><Action Id="Verify"><ValidationClaimsExchange>
      <ValidationClaimsExchangeTechnicalProfile TechnicalProfileReferenceId="Call"/>
    </ValidationClaimsExchange></Action></Actions></DisplayControl></DisplayControls>
  </BuildingBlocks>
  <ClaimsProviders><ClaimsProvider><TechnicalProfiles>
    <TechnicalProfile Id="Issuer">
      <Protocol Name="SAML2"/><OutputTokenFormat>SAML2</OutputTokenFormat>
      <CryptographicKeys><Key Id="SamlMessageSigning" StorageReferenceId="Message"/></CryptographicKeys>
    </TechnicalProfile>
    <TechnicalProfile Id="Call"><Protocol Name="Proprietary" Handler="RestfulProvider"/></TechnicalProfile>
    <TechnicalProfile Id="Read"><Protocol Name="Proprietary" Handler="AzureActiveDirectoryProvider"/></TechnicalProfile>
    <TechnicalProfile Id="Page">
      <Protocol Name="Proprietary" Handler="SelfAssertedAttributeProvider"/>
      <DisplayClaims><DisplayClaim DisplayControlReferenceId="Control"/></DisplayClaims>
      <OutputClaims>
        <OutputClaim ClaimTypeReferenceId="email" PartnerClaimType="Verified.Email"/>
        <OutputClaim ClaimTypeReferenceId="objectId"/>
      </OutputClaims>
      <OutputClaimsTransformations><OutputClaimsTransformation ReferenceId="AllowList"/></OutputClaimsTransformations>
      <ValidationTechnicalProfiles><ValidationTechnicalProfile ReferenceId="Read"/></ValidationTechnicalProfiles>
    </TechnicalProfile>
  </TechnicalProfiles></ClaimsProvider></ClaimsProviders>
  <UserJourneys><UserJourney Id="Journey"><OrchestrationSteps>
    <OrchestrationStep Order="1" Type="InvokeSubJourney">
      <Preconditions><Precondition Type="ClaimsExist" ExecuteActionsIf="true"><Value>objectId</Value></Precondition></Preconditions>
      <JourneyList><Candidate SubJourneyReferenceId="Inner"/></JourneyList>
    </OrchestrationStep>
    <OrchestrationStep Order="2" Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Issuer"/>
  </OrchestrationSteps></UserJourney></UserJourneys>
  <SubJourneys><SubJourney Id="Inner" Type="Call"><OrchestrationSteps>
    <OrchestrationStep Order="1" Type="ClaimsExchange">
      <ClaimsExchanges><ClaimsExchange Id="X" TechnicalProfileReferenceId="Page"/></ClaimsExchanges>
    </OrchestrationStep>
  </OrchestrationSteps></SubJourney></SubJourneys>
  <RelyingParty>
    <DefaultUserJourney ReferenceId="Journey"/>
    <TechnicalProfile Id="PolicyProfile">
      <Protocol Name="SAML2"/>
      <OutputClaims><OutputClaim ClaimTypeReferenceId="email" DefaultValue="{Claim:a}{Policy:PolicyId}"/></OutputClaims>
      <SubjectNamingInfo ClaimType="objectId"/>
    </TechnicalProfile>
  </RelyingParty>
</TrustFrameworkPolicy>
