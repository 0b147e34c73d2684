// The journey tests' world, for `include!`: its files expect to find each other at the crate's root.

#[path = "../../shared/journey/src/tests/policy.rs"]
mod policy;
#[path = "../../shared/journey/src/tests/world.rs"]
mod world;

use std::sync::LazyLock;

use saml_issuer_journey::{Call, Courier, Journeys, Message, Network, Reply, Screen, Services};
use tokio::runtime::{Builder, Runtime};

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_time().build().expect("a runtime"));
