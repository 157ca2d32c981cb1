//! Finds a grid from a sampling's name and an array's shape.

use std::f64::consts::{FRAC_PI_2, TAU};

use burn_harmonics::{Grid, LatLonGrid, Ring};
use clap::{Args, ValueEnum};

use crate::angles;

/// How a file's samples lie on the sphere.
#[derive(Args, Clone)]
pub struct Layout {
    /// The sampling of an array. A NetCDF or a FITS file needs none.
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
    /// The resolution of HEALPix. The default is L/3 rounded up, to a power of two if nested, or
    /// L/2 for bench.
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
    /// Equal steps from the north pole, with no south pole row (SHTOOLS' DH), any shape.
    NorthPole,
    /// ECMWF's reduced Gaussian grid, 4N(N+9) points on one axis. A grid that is made has N = L.
    Octahedral,
}

/// A grid, and what a file knows of it.
#[derive(Clone)]
pub struct Sampled {
    pub grid: Grid,
    /// The axes of one field: its rows and columns, or its pixels.
    pub shape: Vec<usize>,
    /// The default band-limit, for a grid that has none of its own.
    pub band_limit: Option<usize>,
    /// Whether analysis is exact up to the grid's largest band-limit.
    pub is_exact: bool,
}

impl Sampled {
    pub fn of(found: &LatLonGrid) -> Self {
        let grid = found.grid().clone();
        if found.is_list() {
            return Self { grid, shape: found.stored_shape(), band_limit: None, is_exact: true };
        }
        let rows = found.latitudes().len();
        let shape = vec![rows, grid.shape().iter().product::<usize>() / rows];
        let band_limit = grid.exact_band_limit().is_none().then_some(found.band_limit());
        Self { grid, shape, band_limit, is_exact: found.is_exact() }
    }

    /// The nside, if it is HEALPix.
    pub fn nside(&self) -> Option<usize> {
        self.grid.nside()
    }

    pub fn samples(&self) -> usize {
        self.shape.iter().product()
    }

    /// The coordinates of the grid in degrees. Rows are north first unless `northward`.
    pub fn coordinates(&self, northward: bool) -> Result<LatLonGrid, burn_harmonics::Error> {
        if self.shape.len() == 1 {
            return LatLonGrid::of(&self.grid);
        }
        // Round numbers of degrees stay round, so that a user can select by them.
        let degrees = |angle: f64| (angle.to_degrees() * 1e10).round() / 1e10;
        let rings = self.grid.rings()?;
        let mut latitudes: Vec<_> =
            rings.iter().map(|ring| degrees(FRAC_PI_2 - ring.colatitude)).collect();
        if northward {
            latitudes.reverse();
        }
        let Ring { samples, first_longitude, .. } = rings[0];
        let longitudes: Vec<_> = (0..samples)
            .map(|j| degrees(first_longitude + TAU * j as f64 / samples as f64))
            .collect();
        LatLonGrid::new(&latitudes, &longitudes)
    }
}

/// Equal steps in θ from the north pole, as far as the south pole's neighbour.
fn from_north_pole(rows: usize, columns: usize) -> Option<Sampled> {
    Grid::fejer(rows, columns).rings().ok()?;
    let latitudes: Vec<_> = (0..rows).map(|row| 90.0 - 180.0 * row as f64 / rows as f64).collect();
    let longitudes: Vec<_> =
        (0..columns).map(|column| 360.0 * column as f64 / columns as f64).collect();
    LatLonGrid::new(&latitudes, &longitudes).ok().as_ref().map(Sampled::of)
}

impl SamplingName {
    pub fn name(self) -> String {
        self.to_possible_value().map_or(String::new(), |value| value.get_name().into())
    }

    /// How many trailing axes of a file hold one field.
    pub fn axes(self) -> usize {
        if matches!(self, Self::Healpix | Self::Octahedral) { 1 } else { 2 }
    }

    fn on(self, grid: Grid) -> Sampled {
        Sampled {
            shape: grid.shape()[2 - self.axes()..].into(),
            grid,
            band_limit: None,
            is_exact: true,
        }
    }

    /// The grid whose fields end with these axes, if there is one.
    pub fn fit(self, shape: &[usize], nested: bool) -> Option<Sampled> {
        let tail = shape.len().checked_sub(self.axes()).map(|first| &shape[first..])?;
        let rows = if self.axes() == 1 { 1 } else { tail[0] };
        let columns = tail[tail.len() - 1];
        let grid = match self {
            Self::Mw => Grid::mw(rows),
            Self::Mwss => Grid::mwss(columns / 2),
            Self::Dh => Grid::dh(rows / 2),
            Self::Gl => Grid::gauss_legendre(rows, columns),
            Self::Cc => Grid::clenshaw_curtis(rows, columns),
            Self::Fejer => Grid::fejer(rows, columns),
            Self::NorthPole => return from_north_pole(rows, columns),
            Self::Octahedral => Grid::octahedral((columns.saturating_add(81).isqrt() - 9) / 2),
            Self::Healpix if nested => Grid::healpix_nested((columns / 12).isqrt()),
            Self::Healpix => Grid::healpix((columns / 12).isqrt()),
        };
        (grid.shape() == [rows, columns] && columns > 0 && grid.exact_band_limit() != Some(0))
            .then(|| self.on(grid))
    }

    /// The grid for coefficients of band-limit `l`. `nside` is the default for HEALPix.
    pub fn make(
        self,
        l: usize,
        size: &Size,
        nside: usize,
        nested: bool,
    ) -> Result<Sampled, String> {
        if self == Self::Healpix {
            let nside =
                size.nside.unwrap_or(if nested { nside.next_power_of_two() } else { nside });
            let grid = if nested { Grid::healpix_nested(nside) } else { Grid::healpix(nside) };
            return size
                .shape
                .map_or(Ok(self.on(grid)), |_| Err("healpix takes --nside, not --shape".into()));
        }
        if size.nside.is_some() {
            return Err(format!("{} takes --shape, not --nside", self.name()));
        }
        let twice = l.saturating_mul(2);
        let shape = match (size.shape, self) {
            (Some(_), Self::Octahedral) => {
                return Err(
                    "octahedral takes its size from the band-limit, not from --shape".into()
                );
            }
            (None, Self::Octahedral) => return Ok(self.on(Grid::octahedral(l))),
            (Some(shape), _) => shape,
            (None, Self::NorthPole) => [twice, twice.saturating_mul(2)],
            (None, Self::Mw) => return Ok(self.on(Grid::mw(l))),
            (None, Self::Mwss | Self::Cc) => return Ok(self.on(Grid::mwss(l))),
            (None, Self::Dh) => return Ok(self.on(Grid::dh(l))),
            (None, Self::Gl) => return Ok(self.on(Grid::gl(l))),
            (None, Self::Fejer | Self::Healpix) => return Ok(self.on(Grid::fejer(l, twice))),
        };
        self.fit(&shape, false).ok_or_else(|| misfit(Some(self), &shape))
    }
}

/// Says that a shape does not fit a sampling, or lacks one, and which would fit.
pub fn misfit(asked: Option<SamplingName>, shape: &[usize]) -> String {
    let fitting = SamplingName::value_variants()
        .iter()
        .filter(|sampling| sampling.fit(shape, false).is_some());
    let names: Vec<String> = fitting.map(|sampling| sampling.name()).collect();
    let fits = if names.is_empty() { "no sampling".into() } else { names.join(", ") };
    let fits = if names.iter().any(|name| name == "fejer") {
        fits + ". The shape cannot tell which is right: cc has a row on each pole, fejer on neither, \
                north-pole on the first only (SHTOOLS' DH), and gl is Gaussian"
    } else {
        fits
    };
    match asked {
        Some(asked) => {
            format!("shape {shape:?} does not fit --sampling {}; it fits {fits}", asked.name())
        }
        None => format!("an array needs --sampling; shape {shape:?} fits {fits}"),
    }
}

impl Layout {
    /// Applies the first longitude, and refuses flags that the sampling has no use for.
    pub fn place(&self, sampled: Sampled) -> Result<Sampled, String> {
        match (sampled.nside().is_some(), self.south_to_north, self.nested) {
            (_, true, _) if sampled.shape.len() == 1 => {
                let name = if sampled.nside().is_some() { "healpix" } else { "octahedral" };
                Err(format!("{name} has no rows, so --south-to-north does not apply"))
            }
            (false, _, true) => Err("--nested applies to healpix only".into()),
            _ => Ok(Sampled {
                grid: sampled.grid.with_longitude_offset(self.first_longitude.unwrap_or(0.0)),
                ..sampled
            }),
        }
    }
}
