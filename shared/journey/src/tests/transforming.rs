//! Runs one transformation in a journey of its own, with inputs that a REST service supplies.

use serde_json::Value;

use super::policy::{Policy, list, service};
use super::world::World;

const LOCALIZATION: &str = r#"<ContentDefinitions><ContentDefinition Id="page"><LoadUri>~/page</LoadUri>
<LocalizedResourcesReferences><LocalizedResourcesReference Language="en" LocalizedResourcesReferenceId="en"/></LocalizedResourcesReferences>
</ContentDefinition></ContentDefinitions>
<Localization Enabled="true"><SupportedLanguages DefaultLanguage="en"><SupportedLanguage>en</SupportedLanguage></SupportedLanguages>
<LocalizedResources Id="en"><LocalizedStrings>
<LocalizedString ElementType="FormatLocalizedStringTransformationClaimType" StringId="Taken">'{0}' is taken.</LocalizedString>
<LocalizedString ElementType="GetLocalizedStringsTransformationClaimType" StringId="email_code">Your code is</LocalizedString>
</LocalizedStrings></LocalizedResources></Localization>"#;
/// Outputs of these two names have a restriction.
const RESTRICTIONS: [(&str, &str); 2] = [
    (
        "restrictionValueClaim",
        r#"<Restriction><Enumeration Text="B2C_V1_90001" Value="A minor"/></Restriction>"#,
    ),
    (
        "outputClaim:phoneNumber",
        r#"<Restriction><Pattern RegularExpression="^\+\d+$"/></Restriction>"#,
    ),
];

/// A role may end in `:type`. Otherwise its value says what type its claim has.
fn typed<'a>(role: &'a str, value: &Value) -> (&'a str, &'a str) {
    role.split_once(':').unwrap_or(match value {
        Value::Bool(_) => (role, "boolean"),
        Value::Number(_) => (role, "long"),
        Value::Array(_) => (role, "stringCollection"),
        _ => (role, "string"),
    })
}

/// Each output's values in the assertion, or `None` if the journey stopped. An error is the policy's.
pub(super) async fn run(
    method: &str,
    inputs: &Value,
    parameters: &Value,
    outputs: &Value,
) -> Result<Option<Vec<Vec<String>>>, String> {
    let members = |object: &Value| object.as_object().cloned().unwrap_or_default();
    let mut policy = Policy::of(&["Anyone", "Service"], &[]);
    let mut declare = |kind: &str, roles: &Value| {
        let mut arguments = Vec::new();
        for (number, (written, value)) in members(roles).iter().enumerate() {
            let (role, data_type) = typed(written, value);
            let more: String = RESTRICTIONS
                .iter()
                .filter(|(own, _)| own == written)
                .map(|(_, xml)| *xml)
                .collect();
            policy.claim_types += &format!(
                r#"<ClaimType Id="{kind}{number}"><DataType>{data_type}</DataType>{more}</ClaimType>"#
            );
            arguments.push(format!(r#"{kind}{number} TransformationClaimType="{role}""#));
        }
        list(kind, &arguments.iter().map(String::as_str).collect::<Vec<_>>())
    };
    let arguments = declare("InputClaim", inputs) + &declare("OutputClaim", outputs);
    let parameter = |(id, value): (String, Value)| {
        let text = value.as_str().map_or(value.to_string(), |text| text.replace('<', "&lt;"));
        format!(r#"<InputParameter Id="{id}" DataType="{}" Value="{text}"/>"#, typed("", &value).1)
    };
    let parameters: String = members(parameters).into_iter().map(parameter).collect();
    policy.blocks = format!(
        r#"{LOCALIZATION}<ClaimsTransformations><ClaimsTransformation Id="T" TransformationMethod="{method}">
        {arguments}<InputParameters>{parameters}</InputParameters></ClaimsTransformation></ClaimsTransformations>"#
    );
    let ids = |kind, roles| {
        (0..members(roles).len()).map(|number| format!("{kind}{number}")).collect::<Vec<_>>()
    };
    let (given, wanted) = (ids("InputClaim", inputs), ids("OutputClaim", outputs));
    let transform = r#"<OutputClaimsTransformations><OutputClaimsTransformation ReferenceId="T"/></OutputClaimsTransformations>"#;
    let taken = list("OutputClaim", &given.iter().map(String::as_str).collect::<Vec<_>>());
    policy.profiles = service("Service", &[&taken, transform]).replace(
        "</Metadata>",
        r#"<Item Key="ContentDefinitionReferenceId">page</Item></Metadata>"#,
    );
    policy.outputs = wanted.join(" ");

    let mut world = World::empty().await;
    if !world.load_files(&[policy.xml("main")], "").await {
        return Err(world.errors.concat());
    }
    world.now = "2031-01-01T12:00:00Z".parse().unwrap();
    world.answer(
        "Service",
        200,
        &Value::Object(given.into_iter().zip(members(inputs).into_values()).collect()).to_string(),
    );
    let Some(message) = world.login("main").await.message().filter(|_| world.name_id().is_some())
    else {
        return Ok(None);
    };
    let values = |id: &String| {
        message
            .attributes
            .iter()
            .filter(|(name, _)| name == id)
            .flat_map(|(_, values)| values.clone())
            .collect()
    };
    Ok(Some(wanted.iter().map(values).collect()))
}
