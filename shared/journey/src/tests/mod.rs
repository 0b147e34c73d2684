//! Journeys through the real issuer, with everything outside in memory.
