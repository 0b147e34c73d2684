//! Visitors who click, type, go back and swap browsers at random. Each lacks one thing that the journey demands.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::policy::Policy;
use super::world::{PASSWORD, World};
use crate::Screen;

#[derive(Clone, Copy, PartialEq, Debug)]
enum Lacks {
    Password,
    Code,
    Nothing,
}

/// Whether any of the visitor's requests ended in an assertion of the policy with two factors.
async fn gets_in(seed: u64, lacks: Lacks) -> bool {
    let random = &mut StdRng::seed_from_u64(seed);
    let mut demanding = Policy::of(&["SignIn", "Read", "Phone"], &[]);
    demanding.outputs = "email".into();
    let mut world =
        World::with(&[("mfa", &demanding), ("plain", &Policy::of(&["SignIn"], &[]))], "").await;
    let (mut seen, mut other_browser) = (Vec::<Screen>::new(), Default::default());
    for _ in 0..60 {
        seen.extend(
            (!world.screen.action.is_empty() && world.message().is_none())
                .then(|| world.screen.clone()),
        );
        let choice = random.random_range(0..20);
        let screen = if choice < 15 { seen.last() } else { seen.choose(random) };
        match (choice, screen.cloned()) {
            (0, _) => std::mem::swap(&mut world.cookies, &mut other_browser),
            (1, _) => world.wait(random.random_range(0..400)),
            (2, _) => drop(
                world.ask("plain", ["", r#"IsPassive="true""#].choose(random).unwrap(), &[]).await,
            ),
            (3, _) | (_, None) => drop(world.login("mfa").await),
            (_, Some(screen)) => {
                let body = post(&world, screen.clone(), &seen, lacks, random);
                world.go(&screen.action, Some(body.into())).await;
            }
        }
        assert!(!world.response.status().is_server_error(), "seed {seed}: {}", world.audit());
        if world.name_id().is_some() && world.outcome().contains("email=") {
            return true;
        }
    }
    false
}

/// Mostly what the page asks for. Sometimes a field or a button of another page, or a claim that none offered.
fn post(
    world: &World,
    mut screen: Screen,
    seen: &[Screen],
    lacks: Lacks,
    random: &mut StdRng,
) -> String {
    let (password, code) = (PASSWORD.clone(), world.code());
    let wrong = if code == "000000" { "000001" } else { "000000" };
    let guess = *[wrong, "", "true", "one"].choose(random).unwrap();
    screen.fill("name", ["one", "one", "two"].choose(random).unwrap());
    screen.fill("password", if lacks == Lacks::Password { guess } else { &password });
    screen.fill("verificationCode", if lacks == Lacks::Code { guess } else { &code });
    let source = if random.random_ratio(1, 5) { seen.choose(random).unwrap() } else { &screen };
    let buttons: Vec<_> = source
        .controls
        .iter()
        .filter(|control| control.kind == "button" && control.id != "cancel")
        .collect();
    let extra = [
        "&objectId=one",
        "&phone=%2B12025550123",
        "&Verified.OfficePhone=1",
        "&number=%2B12025550199",
    ];
    let extra = if random.random_ratio(1, 5) { extra.choose(random).unwrap() } else { "" };
    buttons.choose(random).map(|button| screen.body(button)).unwrap_or_default() + extra
}

#[tokio::test]
async fn no_sequence_of_requests_reaches_an_assertion_without_the_password_and_the_code() {
    let mut honest = 0;
    for seed in 0..40 {
        assert!(
            !gets_in(seed, Lacks::Password).await && !gets_in(seed, Lacks::Code).await,
            "seed {seed}"
        );
        honest += u32::from(gets_in(seed, Lacks::Nothing).await);
    }
    assert!(honest > 20, "only {honest} of those who have both get in, so the others prove little");
}
