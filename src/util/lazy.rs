//! Values built on first use.

use std::{
    fmt,
    sync::{Mutex, OnceLock, PoisonError},
};

/// A value that is built on first use. Unlike [`OnceLock`], it holds no lock while it builds.
///
/// Tables are built on rayon's threads. A thread that waits there may take up another call on the
/// same plan, and would deadlock on its own lock. Racing callers each build, and the first wins.
pub(crate) struct Lazy<T>(OnceLock<T>);

impl<T> Lazy<T> {
    pub fn get_or_build(&self, build: impl FnOnce() -> T) -> &T {
        self.0.get().unwrap_or_else(|| {
            let value = build();
            self.0.get_or_init(|| value)
        })
    }
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> fmt::Debug for Lazy<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.get().is_some() { "built" } else { "not built" })
    }
}

/// A [`Lazy`] value for each of a few keys, such as the devices and types that meet a table.
pub(crate) struct LazyMap<K, V>(Mutex<Vec<(K, V)>>);

impl<K, V> LazyMap<K, V> {
    pub const fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }
}

impl<K: PartialEq, V: Clone> LazyMap<K, V> {
    pub fn get_or_build(&self, key: K, build: impl FnOnce() -> V) -> V {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, value)) = lock().iter().find(|(known, _)| *known == key) {
            return value.clone();
        }
        let value = build();
        let mut entries = lock();
        if entries.iter().all(|(known, _)| *known != key) {
            entries.push((key, value.clone()));
        }
        value
    }
}

impl<K, V> Default for LazyMap<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K, V> fmt::Debug for LazyMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LazyMap").finish_non_exhaustive()
    }
}
