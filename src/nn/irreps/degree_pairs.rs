//! Chooses the pairs of degrees that a signal's product with itself couples.

use serde::{Deserialize, Serialize};

use crate::recursion::coupling::is_triangle;

/// Which pairs of degrees ℓ₁ ≤ ℓ₂ a [`SelfProduct`](crate::nn::SelfProduct) couples to each degree ℓ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DegreePairs {
    /// Every pair that can reach ℓ. The cost grows as L⁵.
    All,
    /// Every pair (ℓ₁, ℓ₁) that can reach ℓ, and a minimum spanning tree of the other pairs, after Cobb et al.
    /// (2021). A pair weighs (2ℓ₁+1)(2ℓ₂+1), as in the CGNet code, and ties go to the lower ℓ₁. The cost grows as L⁴.
    SpanningTree,
}

impl DegreePairs {
    /// The pairs of degrees below the band-limit that are coupled to `degree`, in rising order.
    pub(super) fn reaching(self, degree: usize, band_limit: usize) -> Vec<[usize; 2]> {
        let all = (0..band_limit).flat_map(|low| (low..band_limit).map(move |high| [low, high]));
        let mut pairs: Vec<_> =
            all.filter(|&[low, high]| is_triangle([low, high, degree])).collect();
        if self == Self::All {
            return pairs;
        }
        // Kruskal's method takes the lightest pairs first, and keeps each that joins two groups of degrees.
        pairs.sort_by_key(|&[low, high]| (2 * low + 1) * (2 * high + 1));
        let mut groups: Vec<usize> = (0..band_limit).collect();
        pairs.retain(|&[low, high]| {
            let [kept, joined] = [groups[low], groups[high]];
            if kept != joined {
                groups.iter_mut().filter(|group| **group == joined).for_each(|group| *group = kept);
            }
            low == high || kept != joined
        });
        pairs.sort_unstable();
        pairs
    }
}
