//! The two ways in which libraries lay real harmonics in space.

use serde::{Deserialize, Serialize};

/// The axis of space about which real harmonics count their order m.
///
/// Couplings, and so all layers, are the same for both. Only the harmonics of a vector and the effect of a
/// rotation differ, so give both calls the same pole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Pole {
    /// The pole of this crate's grids and coefficients, and of sphericart. Degree 1 is along (y, z, x).
    Z,
    /// The pole of e3nn. Degree 1 is along (x, y, z), so a vector is a feature `1o` as it stands.
    #[doc(alias = "e3nn")]
    Y,
}

impl Pole {
    /// The axes of space that serve as the harmonics' own x, y and z.
    pub(super) fn axes(self) -> [usize; 3] {
        match self {
            Self::Z => [0, 1, 2],
            Self::Y => [2, 0, 1],
        }
    }
}
