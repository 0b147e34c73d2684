//! What a page asks for, what it takes, and its codes.

use super::policy::{PAGE, Policy, items, list, profile, service, sets, validations};
use super::world::{PASSWORD, World};

fn asking(parts: &[&str], others: &[&str]) -> Policy {
    Policy::of(&["Anyone", "Ask"], &[&profile("Ask", PAGE, parts), &others.concat()])
}

#[tokio::test]
async fn output_claims_are_fields_unless_something_else_supplies_them() {
    let outputs = list("OutputClaim", &["name", "objectId", r#"a DefaultValue="x""#, "b"]);
    let check = validations(&["B"]);
    for (more, expected) in [
        ("", "page: name b"),
        (&*check, "page: name"),
        (&*list("DisplayClaim", &["email"]), "page: email"),
    ] {
        let policy = asking(&[&outputs, more], &[&sets("B", "b", "y")]);
        assert_eq!(World::of(&policy).await.login("main").await.outcome(), expected);
    }
}

#[tokio::test]
async fn validation_profiles_reach_the_journey_only_through_the_pages_outputs() {
    let policy = asking(
        &[&list("OutputClaim", &["name", "a"]), &validations(&["A", "B"])],
        &[&sets("A", "a", "x"), &sets("B", "b", "y")],
    );
    assert_eq!(
        World::of(&policy).await.login("main").await.click("continue", &[]).await.outcome(),
        "signed in as anyone a=x"
    );
}

#[tokio::test]
async fn validation_goes_on_or_ends_as_each_profile_says() {
    for (status, flag, expected) in [
        (200, "", "signed in as anyone a=x"),
        (200, r#"ContinueOnSuccess="false""#, "signed in as anyone"),
        (409, "", "page: name ! <b>No</b>"),
        (409, r#"ContinueOnError="true""#, "signed in as anyone a=x"),
    ] {
        let checks = validations(&[&format!("Service {flag}"), "A"]);
        let mut world = World::of(&asking(
            &[&list("OutputClaim", &["name", "a"]), &checks],
            &[&service("Service", &[]), &sets("A", "a", "x")],
        ))
        .await;
        world.answer("Service", status, r#"{"userMessage": "<b>No</b>"}"#);
        assert_eq!(world.login("main").await.click("continue", &[]).await.outcome(), expected);
    }
}

#[tokio::test]
async fn a_password_reaches_its_pages_validation_and_no_later_step() {
    let sends = |id| service(id, &[&list("InputClaim", &["password"])]);
    let mut policy = asking(
        &[&list("OutputClaim", &["password"]), &validations(&["Check"])],
        &[&sends("Check"), &sends("Later")],
    );
    policy.steps.push(super::policy::step("Later"));
    policy.outputs = "password".into();
    let mut world = World::of(&policy).await;
    ["Check", "Later"].iter().for_each(|id| world.answer(id, 200, "{}"));
    assert_eq!(
        world.login("main").await.click("continue", &[("password", &PASSWORD)]).await.outcome(),
        "signed in as anyone"
    );
    let calls = world.outside.calls.lock().unwrap();
    assert_eq!(
        calls.iter().map(|call| call.body.contains(&*PASSWORD)).collect::<Vec<_>>(),
        [true, false]
    );
}

#[tokio::test]
async fn each_input_type_takes_only_its_own_values() {
    let choices = r#"<Restriction><Enumeration Text="X" Value="x"/><Enumeration Text="Y" Value="y"/></Restriction>"#;
    for (data_type, input, restriction, good, printed, bad) in [
        ("int", "TextBox", "", "&c=42", "42", "&c=4x"),
        ("string", "EmailBox", "", "&c=a%40example.com", "a@example.com", "&c=a"),
        ("string", "DropdownSingleSelect", choices, "&c=y", "y", "&c=z"),
        ("string", "RadioSingleSelect", choices, "&c=x", "x", "&c=x%2Cy"),
        ("string", "CheckboxMultiSelect", choices, "&c=x&c=y", "x,y", "&c=x&c=z"),
        (
            "date",
            "DateTimeDropdown",
            "",
            "&c_year=2000&c_month=2&c_day=29",
            "2000-02-29",
            "&c_year=2001&c_month=2&c_day=29",
        ),
    ] {
        let mut policy = asking(&[&list("OutputClaim", &[r#"c Required="true""#])], &[]);
        policy.claim_types = format!(
            r#"<ClaimType Id="c"><DataType>{data_type}</DataType><UserInputType>{input}</UserInputType>{restriction}</ClaimType>"#
        );
        policy.outputs = "c".into();
        let mut world = World::of(&policy).await;
        for (fields, expected) in
            [("", None), (bad, None), (good, Some(format!("signed in as anyone c={printed}")))]
        {
            let mut screen = world.login("main").await.screen.clone();
            screen.controls.retain(|control| control.kind == "hidden" || control.id == "continue");
            let body = screen.body(screen.control("continue").unwrap()) + fields;
            let outcome = world.go(&screen.action, Some(body.into())).await.outcome();
            assert_eq!(world.name_id().map(|_| outcome), expected, "{input} {fields}");
        }
    }
}

async fn verifying(settings: &str) -> World {
    let policy = asking(
        &[&list("OutputClaim", &[r#"email PartnerClaimType="Verified.Email" Required="true""#])],
        &[],
    );
    World::with(&[("main", &policy)], settings).await
}

async fn is_accepted(world: &mut World, code: &str) -> bool {
    if world.screen.control("email_ver_but_verify").is_some() {
        world.click("email_ver_but_verify", &[("email_ver_input", code)]).await;
    }
    world.click("continue", &[]).await.name_id().is_some()
}

#[tokio::test]
async fn a_code_lasts_ten_minutes_and_five_guesses() {
    for (seconds, guesses, works) in [(599, 4, true), (601, 0, false), (0, 5, false)] {
        let mut world = verifying("").await;
        let code = world
            .login("main")
            .await
            .click("email_ver_but_send", &[("email", "a@example.com")])
            .await
            .code();
        let wrong = format!("{:06}", (code.parse::<u32>().unwrap() + 1) % 1_000_000);
        for _ in 0..guesses {
            assert!(!is_accepted(&mut world, &wrong).await);
        }
        world.wait(seconds);
        assert_eq!(is_accepted(&mut world, &code).await, works, "{seconds} {guesses}");
    }
}

#[tokio::test]
async fn sending_is_limited_for_each_recipient_each_client_and_each_day() {
    for (limit, recipients, pause) in [
        ("per_recipient", ["a", "A", "a"], 3600),
        ("per_address", ["a", "b", "c"], 3600),
        ("per_day", ["a", "b", "c"], 86_400),
    ] {
        let mut world = verifying(&format!("[mail]\n{limit} = 2")).await;
        let send = async |world: &mut World, name: &str| {
            world.cookies.clear();
            world
                .login("main")
                .await
                .click("email_ver_but_send", &[("email", &format!("{name}@example.com"))])
                .await;
            world.outside.messages.lock().unwrap().len()
        };
        for (name, sent) in recipients.into_iter().zip([1, 2, 2]) {
            assert_eq!(send(&mut world, name).await, sent, "{limit}");
        }
        assert!(world.outcome().contains('!'));
        world.wait(pause + 1);
        assert_eq!(send(&mut world, "a").await, 3, "{limit}");
    }
}

#[tokio::test]
async fn codes_that_the_policy_sends_itself_have_the_limits_of_mail() {
    let recipient = list("InputClaim", &[r#"a PartnerClaimType="identifier""#]);
    let operation = items(&[("Operation", "GenerateCode")]);
    let make = profile("Make", "OneTimePasswordProtocolProvider", &[&operation, &recipient]);
    let policy = asking(&[&list("OutputClaim", &["a"]), &validations(&["Make"])], &[&make]);
    for (limit, recipients) in [
        ("per_recipient", ["a", "A", "a"]),
        ("per_address", ["a", "b", "c"]),
        ("per_day", ["a", "b", "c"]),
    ] {
        let mut world = World::with(&[("main", &policy)], &format!("[mail]\n{limit} = 2")).await;
        for (name, is_made) in recipients.into_iter().zip([true, true, false]) {
            world.cookies.clear();
            world.login("main").await.click("continue", &[("a", name)]).await;
            assert_eq!(world.name_id().is_some(), is_made, "{limit}");
        }
    }
}

#[tokio::test]
async fn text_messages_go_only_to_the_listed_countries() {
    for (country, sent) in [("US", 1), ("GB", 0)] {
        let mut world = World::with(
            &[("main", &Policy::of(&["SignIn", "Phone"], &[]))],
            &format!("[sms]\ncountries = [\"{country}\"]"),
        )
        .await;
        world.login("main").await.sign_in("one").await.click("sendCode", &[]).await;
        assert_eq!(world.outside.messages.lock().unwrap().len(), sent);
    }
}

#[tokio::test]
async fn one_password_across_many_names_is_stopped_for_that_client() {
    let mut world = World::of(&Policy::of(&["SignIn"], &[])).await;
    for number in 0..50 {
        world.login("main").await.sign_in(&format!("nobody{number}")).await;
    }
    assert!(world.login("main").await.sign_in("one").await.name_id().is_none());
    world.wait(601);
    assert!(world.login("main").await.sign_in("one").await.name_id().is_some());
}

#[tokio::test]
async fn only_the_listed_origins_may_frame_a_journey() {
    let framing = r#"<JourneyFraming Enabled="true" Sources="https://app.example"/>"#;
    for (behaviors, ancestors) in [("", "'none'"), (framing, "https://app.example")] {
        let mut world =
            World::of(&Policy { behaviors: behaviors.into(), ..Policy::of(&["SignIn"], &[]) })
                .await;
        let headers = world.login("main").await.response.headers();
        assert!(
            headers["content-security-policy"]
                .to_str()
                .unwrap()
                .contains(&format!("frame-ancestors {ancestors}"))
        );
        assert_eq!(headers.contains_key("x-frame-options"), behaviors.is_empty());
    }
}
