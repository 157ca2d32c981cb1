//! A value built on first use. Depends on nothing else in the crate.

use std::{fmt, sync::OnceLock};

/// Like [`OnceLock`], but holds no lock while it builds.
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
