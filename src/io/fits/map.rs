//! A HEALPix map in memory, with its columns and the cards of its header that are kept.

use std::io;

use crate::{
    Grid,
    io::{column::Column, source::invalid},
};

/// HEALPix's mark for a pixel with no data.
pub const UNSEEN: f64 = -1.6375e30;

/// Whether `value` is [`UNSEEN`], in either precision.
pub fn is_unseen(value: f64) -> bool {
    is_near(value, UNSEEN)
}

/// Wide enough for a mark that has passed through f32 or through a header's text.
pub(super) fn is_near(value: f64, mark: f64) -> bool {
    (value - mark).abs() <= 1e-5 * mark.abs()
}

/// One or more maps on the same HEALPix grid.
///
/// ```
/// use burn_harmonics::io::{Column, HealpixMap, Reader};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("sky.fits");
/// HealpixMap::new(2, vec![Column::new("TEMPERATURE", vec![2.7; 48])]).write_fits(&path)?;
/// let map = Reader::default().fits(&path)?;
/// assert_eq!((map.grid().shape(), map.columns[0].values[0]), ([1, 48], 2.7));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HealpixMap {
    /// The grid's resolution.
    pub nside: usize,
    /// Whether the pixels are in NESTED order, and not RING.
    pub nested: bool,
    /// One map for each column of the file.
    pub columns: Vec<Column>,
    /// The header's `COORDSYS`, such as `G` for galactic.
    pub coordinate_system: Option<String>,
    /// The header's `POLCCONV`: `COSMO`, or `IAU`, whose U has the other sign.
    pub polarisation_convention: Option<String>,
    /// What else the file holds, in words: other tables, and columns that are not numbers.
    pub left_out: Vec<String>,
}

impl HealpixMap {
    /// Maps in RING order. Set [`nested`](Self::nested) if they are not.
    pub fn new(nside: usize, columns: Vec<Column>) -> Self {
        Self {
            nside,
            nested: false,
            columns,
            coordinate_system: None,
            polarisation_convention: None,
            left_out: Vec::new(),
        }
    }

    /// The grid that the pixels are on, in their own order.
    pub fn grid(&self) -> Grid {
        if self.nested { Grid::healpix_nested(self.nside) } else { Grid::healpix(self.nside) }
    }

    /// The pixels in each column.
    pub(super) fn checked_pixels(&self) -> io::Result<usize> {
        self.grid().check().map_err(|error| invalid(error.to_string()))?;
        Ok(12 * self.nside * self.nside)
    }
}
