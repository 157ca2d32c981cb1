//! Lets equal layers share their tables, for as long as one of them is alive.

use std::sync::{Arc, Mutex, PoisonError, Weak};

pub(crate) struct Registry<K, V>(Mutex<Vec<(K, Weak<V>)>>);

impl<K: PartialEq, V> Registry<K, V> {
    pub const fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    /// Returns the live value for `key`, or builds one. No lock is held during the build, so racing
    /// callers may each get their own.
    pub fn get_or_build<E>(
        &self,
        key: K,
        build: impl FnOnce() -> Result<V, E>,
    ) -> Result<Arc<V>, E> {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) =
            lock().iter().filter(|(known, _)| *known == key).find_map(|(_, value)| value.upgrade())
        {
            return Ok(found);
        }
        let value = Arc::new(build()?);
        let mut entries = lock();
        entries.retain(|(_, value)| value.strong_count() > 0);
        entries.push((key, Arc::downgrade(&value)));
        Ok(value)
    }
}
