<?xml version="1.0" encoding="UTF-8"?>
<!-- Served under /example/signin. Its journey is in base.xml. -->
<TrustFrameworkPolicy xmlns="http://schemas.microsoft.com/online/cpim/schemas/2013/06"
                      PolicySchemaVersion="0.3.0.0" TenantId="example" PolicyId="signin">
  <BasePolicy><TenantId>example</TenantId><PolicyId>base</PolicyId></BasePolicy>
  <RelyingParty>
    <DefaultUserJourney ReferenceId="SignUpOrSignIn"/>
    <TechnicalProfile Id="PolicyProfile">
      <Protocol Name="SAML2"/>
      <Metadata>
        <!-- Some applications, Cognito among them, send a long RelayState. -->
        <Item Key="RequestContextMaximumLengthInBytes">2048</Item>
        <!-- Used for applications that have WantsEncryptedAssertions turned on. -->
        <Item Key="DataEncryptionMethod">Aes256Gcm</Item>
        <Item Key="KeyEncryptionMethod">RsaOaep</Item>
      </Metadata>
      <OutputClaims>
        <OutputClaim ClaimTypeReferenceId="objectId"/>
        <OutputClaim ClaimTypeReferenceId="displayName"/>
        <OutputClaim ClaimTypeReferenceId="givenName"/>
        <OutputClaim ClaimTypeReferenceId="surname"/>
        <OutputClaim ClaimTypeReferenceId="email"/>
        <OutputClaim ClaimTypeReferenceId="groups"/>
      </OutputClaims>
      <SubjectNamingInfo ClaimType="objectId" Format="urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"/>
    </TechnicalProfile>
  </RelyingParty>
</TrustFrameworkPolicy>
