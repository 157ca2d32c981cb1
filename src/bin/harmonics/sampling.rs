//! From a sampling's name and an array's shape to a grid.

use burn_harmonics::Grid;
use clap::{Args, ValueEnum};

use crate::angles;

/// How a file's samples lie on the sphere.
#[derive(Args)]
pub struct Layout {
    /// A FITS file needs none.
    #[arg(long)]
    pub sampling: Option<SamplingName>,
    /// The first row is the southernmost.
    #[arg(long)]
    pub south_to_north: bool,
    /// Where the first column lies, such as -180deg.
    #[arg(long, value_parser = angles::angle, allow_hyphen_values = true, value_name = "ANGLE")]
    pub first_longitude: Option<f64>,
    /// HEALPix pixels are in NESTED order. A FITS file that is read says so itself.
    #[arg(long)]
    pub nested: bool,
}

/// The size of a grid that is made, not read.
#[derive(Args)]
pub struct Size {
    /// Rows and columns, such as 181x360. The default is the sampling's own shape.
    #[arg(long, value_parser = shape, value_name = "RxC", conflicts_with = "nside")]
    pub shape: Option<[usize; 2]>,
    /// For HEALPix. The default is L/3, rounded up, or L/2 for bench.
    #[arg(long)]
    pub nside: Option<usize>,
}

fn shape(text: &str) -> Result<[usize; 2], &'static str> {
    let parse = |(rows, columns): (&str, &str)| Some([rows.parse().ok()?, columns.parse().ok()?]);
    text.split_once(['x', 'X', '×'])
        .and_then(parse)
        .ok_or("expected rows and columns, such as 181x360")
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum SamplingName {
    /// McEwen-Wiaux, L x (2L-1).
    Mw,
    /// Symmetric McEwen-Wiaux, (L+1) x 2L.
    Mwss,
    /// Driscoll-Healy, 2L x (2L-1).
    Dh,
    /// Gaussian, any shape.
    Gl,
    /// Equiangular with both poles, any shape.
    Cc,
    /// Equiangular cell centres, any shape.
    Fejer,
    /// 12 nside^2 pixels on one axis.
    Healpix,
}

impl SamplingName {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// How many trailing axes of a file hold one field.
    pub fn axes(self) -> usize {
        if self == Self::Healpix { 1 } else { 2 }
    }

    /// The grid whose fields end with these axes, if there is one.
    pub fn fit(self, shape: &[usize], nested: bool) -> Option<Grid> {
        let tail = shape.len().checked_sub(self.axes()).map(|first| &shape[first..])?;
        let (rows, columns) =
            (if self == Self::Healpix { 1 } else { tail[0] }, tail[tail.len() - 1]);
        let grid = match self {
            Self::Mw => Grid::mw(rows),
            Self::Mwss => Grid::mwss(columns / 2),
            Self::Dh => Grid::dh(rows / 2),
            Self::Gl => Grid::gauss_legendre(rows, columns),
            Self::Cc => Grid::clenshaw_curtis(rows, columns),
            Self::Fejer => Grid::fejer(rows, columns),
            Self::Healpix if nested => Grid::healpix_nested((columns / 12).isqrt()),
            Self::Healpix => Grid::healpix((columns / 12).isqrt()),
        };
        (grid.shape() == [rows, columns] && columns > 0 && grid.exact_band_limit() != Some(0))
            .then_some(grid)
    }

    /// The grid for coefficients of band-limit `l`. `nside` is the default for HEALPix.
    pub fn make(self, l: usize, size: &Size, nside: usize, nested: bool) -> Result<Grid, String> {
        if self == Self::Healpix {
            let nside = size.nside.unwrap_or(nside);
            let grid = if nested { Grid::healpix_nested(nside) } else { Grid::healpix(nside) };
            return size
                .shape
                .map_or(Ok(grid), |_| Err("healpix takes --nside, not --shape".into()));
        }
        if size.nside.is_some() {
            return Err(format!("{} takes --shape, not --nside", self.name()));
        }
        match (size.shape, self) {
            (Some(shape), _) => self.fit(&shape, false).ok_or_else(|| misfit(Some(self), &shape)),
            (None, Self::Mw) => Ok(Grid::mw(l)),
            (None, Self::Mwss | Self::Cc) => Ok(Grid::mwss(l)),
            (None, Self::Dh) => Ok(Grid::dh(l)),
            (None, Self::Gl) => Ok(Grid::gl(l)),
            (None, _) => Ok(Grid::fejer(l, l.saturating_mul(2))),
        }
    }
}

/// Says that a shape does not fit a sampling, or lacks one, and which would fit.
pub fn misfit(asked: Option<SamplingName>, shape: &[usize]) -> String {
    let fitting = SamplingName::value_variants()
        .iter()
        .filter(|sampling| sampling.fit(shape, false).is_some());
    let names: Vec<String> = fitting.map(|sampling| sampling.name()).collect();
    let fits = if names.is_empty() { "no sampling".into() } else { names.join(", ") };
    match asked {
        Some(asked) => {
            format!("shape {shape:?} does not fit --sampling {}; it fits {fits}", asked.name())
        }
        None => format!("an array needs --sampling; shape {shape:?} fits {fits}"),
    }
}

impl Layout {
    /// Applies the first longitude, and refuses flags that the sampling has no use for.
    pub fn place(&self, sampling: SamplingName, grid: Grid) -> Result<Grid, String> {
        match (sampling == SamplingName::Healpix, self.south_to_north, self.nested) {
            (true, true, _) => {
                Err("healpix has no rows, so --south-to-north does not apply".into())
            }
            (false, _, true) => Err("--nested applies to healpix only".into()),
            _ => Ok(grid.with_longitude_offset(self.first_longitude.unwrap_or(0.0))),
        }
    }
}
