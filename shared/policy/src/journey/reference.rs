//! How one definition names another.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::Arc;

use crate::diagnostic::{Diagnostics, Origin};

pub struct Reference<T> {
    /// As it was written.
    pub id: String,
    pub origin: Origin,
    /// Why it leads nowhere, if it does not.
    faults: Diagnostics,
    target: PhantomData<fn() -> T>,
}

/// Definitions by id, in any letter case.
pub struct Table<T>(HashMap<String, Arc<T>>);

impl<T> Reference<T> {
    pub(super) fn new(id: &str, origin: Origin, faults: Diagnostics) -> Self {
        Self { id: id.to_owned(), origin, faults, target: PhantomData }
    }
}

impl<T> Table<T> {
    /// The definition, or `None` once it is recorded why there is none.
    pub fn follow(&self, reference: &Reference<T>, log: &mut Diagnostics) -> Option<&T> {
        log.extend(&reference.faults);
        self.get(&reference.id)
    }

    pub fn get(&self, id: &str) -> Option<&T> {
        self.0.get(&id.to_lowercase()).map(Arc::as_ref)
    }

    /// In no particular order.
    pub fn all(&self) -> impl Iterator<Item = &T> {
        self.0.values().map(Arc::as_ref)
    }

    pub(super) fn insert(&mut self, id: &str, definition: impl Into<Arc<T>>) {
        self.0.insert(id.to_lowercase(), definition.into());
    }
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}
