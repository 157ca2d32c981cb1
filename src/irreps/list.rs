//! The list of blocks that describes a tensor of features, and its text.

use std::{fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};

use super::irrep::{Irrep, Parity};
use crate::{
    Error,
    error::check_range,
    ops::{Block, SparseProduct},
    real_basis::RealBasis,
    util::{Lazy, limits},
};

/// What the last axis of a tensor of features holds: a list of blocks, each with some copies of one [`Irrep`].
///
/// It is written as in e3nn. `32x0e + 16x1o` is 32 scalars followed by 16 vectors. A block is stored as
/// `[copies, 2ℓ + 1]`, with m from −ℓ to ℓ. A parity may also be written `y`, for (−1)ˡ. A config stores the
/// list as that text.
///
/// ```
/// use burn_harmonics::irreps::Irreps;
///
/// let irreps: Irreps = "32x0e + 16x1o + 2y".parse()?;
/// assert_eq!(irreps.dimension(), 32 + 16 * 3 + 5);
/// assert_eq!(irreps.to_string(), "32x0e+16x1o+1x2e");
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Irreps(pub(super) Arc<Contents>);

/// The blocks, with the tables that are built from them on first use.
pub(super) struct Contents {
    blocks: Vec<(usize, Irrep)>,
    dimension: usize,
    pub basis: Lazy<RealBasis>,
    pub squares: Lazy<SparseProduct>,
}

impl Irreps {
    /// Takes the number of copies and the irrep of each block.
    ///
    /// # Errors
    /// If there are no blocks or more than 16,384, a block has no copies or more than 2²⁰, a degree is 16,384 or
    /// more, or there are 2³¹ values or more in all.
    pub fn new(blocks: impl IntoIterator<Item = (usize, Irrep)>) -> Result<Self, Error> {
        let blocks: Vec<_> = blocks.into_iter().take(limits::IRREP_BLOCKS + 1).collect();
        if blocks.len() > limits::IRREP_BLOCKS {
            let reason = format!("the list has more than {} blocks", limits::IRREP_BLOCKS);
            return Err(Error::InvalidIrreps { reason });
        }
        check_range("the number of blocks", blocks.len(), 1, limits::IRREP_BLOCKS)?;
        let mut dimension: usize = 0;
        for &(copies, irrep) in &blocks {
            check_range("the number of copies", copies, 1, limits::CHANNELS)?;
            check_range("the degree", irrep.degree, 0, limits::HARMONICS - 1)?;
            dimension = dimension.saturating_add(copies.saturating_mul(irrep.dimension()));
        }
        check_range("the number of features", dimension, 1, limits::WEIGHTS)?;
        Ok(Self(Arc::new(Contents {
            blocks,
            dimension,
            basis: Lazy::default(),
            squares: Lazy::default(),
        })))
    }

    /// Some `copies` of each degree below the band-limit, with the parities of a vector's harmonics.
    ///
    /// # Errors
    /// If [`new`](Self::new) refuses that list.
    #[doc(alias = "spherical_harmonics")]
    pub fn of_harmonics(copies: usize, band_limit: usize) -> Result<Self, Error> {
        check_range("the band-limit", band_limit, 1, limits::HARMONICS)?;
        Self::new((0..band_limit).map(|degree| (copies, Irrep::of_harmonics(degree))))
    }

    /// The number of copies and the irrep of each block.
    pub fn blocks(&self) -> &[(usize, Irrep)] {
        &self.0.blocks
    }

    /// The length of the features' last axis.
    #[doc(alias = "dim")]
    pub fn dimension(&self) -> usize {
        self.0.dimension
    }

    /// The copies in all blocks together.
    #[doc(alias = "num_irreps")]
    pub fn copies(&self) -> usize {
        self.blocks().iter().map(|(copies, _)| copies).sum()
    }

    /// One more than the highest degree.
    pub fn band_limit(&self) -> usize {
        self.blocks().iter().fold(0, |limit, (_, irrep)| limit.max(irrep.degree + 1))
    }

    /// Where each block lies in the features.
    pub(crate) fn places(&self) -> Vec<Block> {
        let place = |end: &mut usize, &(copies, irrep): &(usize, Irrep)| {
            let block = Block { start: *end, copies, size: irrep.dimension() };
            *end += block.length();
            Some(block)
        };
        self.blocks().iter().scan(0, place).collect()
    }

    /// Panics unless the last axis of a shape fits these features.
    #[track_caller]
    pub(crate) fn check(&self, found: &[usize]) {
        let dimension = self.dimension();
        assert!(
            found.ends_with(&[dimension]),
            "expected features of shape [.., {dimension}] for {self}, found {found:?}"
        );
    }
}

/// Reads one block, such as `16x1o` or `2e`.
fn parse_block(text: &str) -> Option<(usize, Irrep)> {
    let (copies, irrep) = text.split_once('x').unwrap_or(("1", text));
    let irrep = irrep.trim();
    let degree = irrep.strip_suffix(['e', 'o', 'y'])?.parse().ok()?;
    let irrep = match irrep.chars().last()? {
        'e' => Irrep::new(degree, Parity::Even),
        'o' => Irrep::new(degree, Parity::Odd),
        _ => Irrep::of_harmonics(degree),
    };
    Some((copies.trim().parse().ok()?, irrep))
}

impl FromStr for Irreps {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let block = |text: &str| {
            parse_block(text).ok_or_else(|| {
                let shown: String = text.trim().chars().take(40).collect();
                let reason = format!(
                    "expected copies, a degree and a parity, such as 16x1o, found {shown:?}"
                );
                Error::InvalidIrreps { reason }
            })
        };
        let blocks = text.split('+').take(limits::IRREP_BLOCKS + 1).map(block);
        Self::new(blocks.collect::<Result<Vec<_>, _>>()?)
    }
}

impl TryFrom<String> for Irreps {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

impl From<Irreps> for String {
    fn from(irreps: Irreps) -> Self {
        irreps.to_string()
    }
}

impl fmt::Display for Irreps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts: Vec<_> =
            self.blocks().iter().map(|(copies, irrep)| format!("{copies}x{irrep}")).collect();
        f.pad(&texts.join("+"))
    }
}

impl fmt::Debug for Irreps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl PartialEq for Irreps {
    fn eq(&self, other: &Self) -> bool {
        self.blocks() == other.blocks()
    }
}

impl Eq for Irreps {}
