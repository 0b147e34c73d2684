//! What the checks of tokens and of assertions share.

use crate::stop::Stop;

/// How far another party's clock may be from ours.
pub(crate) const CLOCK_SKEW: jiff::SignedDuration = jiff::SignedDuration::from_mins(3);

pub(super) fn require(holds: bool, otherwise: &str) -> Result<(), Stop> {
    if holds { Ok(()) } else { Err(Stop::failed(otherwise)) }
}
