//! The two directions in which a linear op runs.
//!
//! An op is always described on its way up, from coefficients towards samples. So "below" is the
//! side of an op that is nearer the coefficients, and "above" is the side that is nearer the
//! samples.

use serde::{Deserialize, Serialize};

/// Which way a linear op runs. Each is the transpose of the other.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Direction {
    /// From coefficients towards samples.
    Up,
    /// From samples towards coefficients.
    Down,
}

impl Direction {
    pub fn opposite(self) -> Self {
        if self == Self::Up { Self::Down } else { Self::Up }
    }
}
