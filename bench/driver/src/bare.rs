//! The work that no identity provider can avoid.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use argon2::{Argon2, PasswordHasher};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{RSA_PKCS1_SHA256, RsaKeyPair};

pub(crate) struct Bare(RsaKeyPair);

impl Bare {
    pub(crate) fn new(keys: &Path) -> Result<Self> {
        let key = pem::parse(std::fs::read(keys.join("Message.pem"))?)?;
        Ok(Self(RsaKeyPair::from_pkcs8(key.contents())?))
    }

    pub(crate) fn two_signatures(&self) -> Result<f64> {
        let mut signature = vec![0; self.0.public_modulus_len()];
        let started = Instant::now();
        for _ in 0..2 {
            self.0.sign(
                &RSA_PKCS1_SHA256,
                &SystemRandom::new(),
                black_box(&[0; 32]),
                &mut signature,
            )?;
        }
        Ok(started.elapsed().as_secs_f64())
    }
}

pub(crate) fn one_hash() -> f64 {
    let started = Instant::now();
    drop(black_box(Argon2::default().hash_password(black_box(b"example"))));
    started.elapsed().as_secs_f64()
}

pub(crate) fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}
