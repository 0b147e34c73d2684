//! Key files, and rotation by the clock.

use super::keys::*;
use crate::key::KeyState::{Current, Next, Previous, Retired};
use crate::key::{KeyFile, check_key_name};

/// [`OTHER`] takes over in 2030, and [`OURS`] is published until 2032.
fn rotated() -> KeyFile {
    let mut file = KeyFile::parse(&OURS.pem()).unwrap();
    file.rotate(KeyFile::parse(&OTHER.pem()).unwrap(), year(2030), year(2032)).unwrap();
    file
}

#[test]
fn a_key_and_its_certificate_may_come_in_any_order_among_other_text() {
    for text in [
        [&*OURS.certificate_pem, &OURS.private_pem].concat(),
        format!("\u{FEFF}Bag Attributes\n{}{}", OTHER.certificate_pem, OURS.pem()),
    ] {
        assert_eq!(
            KeyFile::parse(&text).unwrap().current(year(2030)).fingerprint(),
            OURS.certificate().fingerprint()
        );
    }
}

#[test]
fn a_file_that_will_not_do_says_why_without_its_key() {
    for (text, words) in [
        (OURS.private_pem.clone(), "no PEM certificate"),
        ([&*OURS.private_pem, &OTHER.certificate_pem].concat(), "does not match"),
        (OURS.pem() + &OTHER.pem(), "several private keys"),
        (OURS.pem().replace("PRIVATE KEY", "ENCRYPTED PRIVATE KEY"), "password-protected"),
        (OURS.pem().replace("PRIVATE KEY", "EC PRIVATE KEY"), "not a valid RSA key"),
        (format!("# saml-issuer-key-file: 2\n{}", OURS.pem()), "has format 2"),
        (format!("# signs-from: soon\n{}", OURS.pem()), "a time in the schedule"),
    ] {
        let error = KeyFile::parse(&text).err().unwrap().to_string();
        assert!(error.contains(words) && !error.contains("MII"), "{error}");
    }
}

#[test]
fn a_rotation_happens_by_the_clock_and_survives_being_stored() {
    let file = KeyFile::parse(&rotated().to_text()).unwrap();
    for (now, expected) in
        [(2029, [Current, Next]), (2030, [Previous, Current]), (2032, [Retired, Current])]
    {
        assert_eq!(
            Vec::from_iter(file.versions(year(now)).map(|(_, state)| state)),
            expected,
            "{now}"
        );
    }
}

#[test]
fn metadata_gets_the_current_certificate_first_and_no_retired_one() {
    let (file, old, new) = (rotated(), year(2040), year(2050));
    for (now, expected) in [(2029, &[old, new][..]), (2031, &[new, old]), (2032, &[new])] {
        let published: Vec<_> =
            file.published(year(now)).iter().map(|version| version.expires()).collect();
        assert_eq!(published, expected, "{now}");
    }
}

#[test]
fn a_rotation_that_would_leave_nothing_to_sign_with_is_refused() {
    for (next, from, words) in [
        (OURS.pem(), 2030, "already a version"),
        (OTHER.certificate_pem.clone(), 2030, "without its private key"),
        (OTHER.pem(), 2050, "expires before it would sign"),
    ] {
        let mut file = KeyFile::parse(&OURS.pem()).unwrap();
        let error =
            file.rotate(KeyFile::parse(&next).unwrap(), year(from), year(2060)).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_key_runs_out_at_a_gap_in_its_schedule() {
    let mut file = rotated();
    assert_eq!(file.runs_out(year(2029)), year(2050));
    file.reschedule(year(2041), year(2042)).unwrap();
    assert_eq!(file.runs_out(year(2029)), year(2040));
}

#[test]
fn only_a_retired_version_is_taken_out_and_it_keeps_its_key() {
    let mut file = rotated();
    assert!(file.take_retired(year(2031)).is_empty());
    let taken = file.take_retired(year(2032));
    assert!(taken.len() == 1 && taken[0].can_sign(year(2032)));
    assert_eq!(
        Vec::from_iter(file.versions(year(2032)).map(|(version, _)| version.expires())),
        [year(2050)]
    );
}

#[test]
fn a_key_name_stays_inside_its_folder_and_off_the_shared_secrets() {
    assert!(check_key_name("B2C_1A_Saml-Cert.2").is_ok());
    for name in ["", "../x", "a/b", "a\\b", ".hidden", "pairwiseidentifier", &"k".repeat(201)] {
        assert!(check_key_name(name).is_err(), "{name}");
    }
}
