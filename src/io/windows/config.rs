//! Which variables, levels and steps of a data set become windows.

use std::ops::Range;

/// The options from which `init` builds [`Windows`](super::Windows).
#[derive(Clone, Debug)]
pub struct WindowsConfig {
    pub(super) length: usize,
    pub(super) stride: usize,
    /// Each variable, with the values of its levels unless it takes them all.
    pub(super) variables: Vec<(String, Option<Vec<f64>>)>,
    pub(super) steps: Option<Range<usize>>,
    pub(super) cache_bytes: u64,
}

impl WindowsConfig {
    /// Windows of so many steps each. Without a chosen variable, they have every gridded one.
    pub fn new(length: usize) -> Self {
        Self { length, stride: 1, variables: Vec::new(), steps: None, cache_bytes: 128 << 20 }
    }

    /// Adds a variable, with a channel for each of its levels. One that has no time axis is the same at every step.
    #[must_use]
    pub fn with_variable(mut self, name: impl Into<String>) -> Self {
        self.variables.push((name.into(), None));
        self
    }

    /// Adds a variable, with a channel for each of these values of its one other axis, such as 500 and 850 hPa.
    #[must_use]
    pub fn with_levels(mut self, name: impl Into<String>, levels: impl Into<Vec<f64>>) -> Self {
        self.variables.push((name.into(), Some(levels.into())));
        self
    }

    /// Keeps the windows within these steps of the data set, such as the years for training. The default is all.
    #[must_use]
    pub fn with_steps(self, steps: Range<usize>) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// Sets how many steps of the data set lie from one of a window's to its next. The default is 1.
    #[must_use]
    pub fn with_stride(self, stride: usize) -> Self {
        Self { stride, ..self }
    }

    /// Sets how many bytes of decoded chunks are kept. The default is 128 MiB. The chunks of one window are always kept.
    #[must_use]
    pub fn with_cache_bytes(self, cache_bytes: u64) -> Self {
        Self { cache_bytes, ..self }
    }
}
