//! A grid found from its latitudes and longitudes.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::{
    coordinates::{Latitudes, Longitudes},
    description::Grid,
    listed,
};
use crate::{Error, error::check_range, util::limits};

/// The [`Grid`] that some latitudes and longitudes lie on, and the order that their values are in.
///
/// The latitudes may run either way. The longitudes may start anywhere, run either way, and end by
/// repeating the first. Coordinates may be rounded to f32 or to two decimals.
///
/// | latitudes | grid | exact up to L |
/// |---|---|---|
/// | Equal steps with both poles | [`Grid::clenshaw_curtis`] | rows − 1 |
/// | Equal steps at cell centres | [`Grid::fejer`] | rows |
/// | Gaussian, or McEwen–Wiaux | [`Grid::gauss_legendre`], [`Grid::mw`] | rows |
/// | N equal steps that lack one pole's row or both | [`Grid::from_rings`] | N/2 |
/// | Any others that come within two steps of each pole | [`Grid::from_rings`] | not exact |
///
/// A reduced Gaussian grid or HEALPix has no rows and columns, and is found [from its points](Self::from_points).
///
/// ```
/// use burn::tensor::{Device, Tensor, TensorData};
/// use burn_harmonics::{LatLonGrid, ShtConfig};
///
/// let latitudes = [-90.0, -45.0, 0.0, 45.0, 90.0];
/// let found = LatLonGrid::new(&latitudes, &[-180.0, -90.0, 0.0, 90.0, 180.0])?;
/// let stored: Vec<f64> = latitudes.iter().flat_map(|latitude| [latitude.to_radians().sin(); 5]).collect();
///
/// let device = Device::flex();
/// let config = ShtConfig::new(found.grid().clone()).with_band_limit(found.band_limit());
/// let field = TensorData::new(found.to_grid_order(&stored), found.grid().shape());
/// let flm = config.init_real(&device)?.forward(Tensor::<2>::from_data(field, &device));
/// assert!((flm.re().slice([1..2, 0..1]).into_scalar::<f32>() - 2.0466).abs() < 1e-3);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct LatLonGrid {
    grid: Grid,
    latitudes: Vec<f64>,
    longitudes: Vec<f64>,
    /// The number of columns, without a last one that repeats the first.
    columns: usize,
    northward: bool,
    westward: bool,
    band_limit: usize,
    is_exact: bool,
    /// If the coordinates list every point, which sample of the grid each one is.
    listed_samples: Option<Vec<u32>>,
}

impl LatLonGrid {
    /// Finds the grid, from degrees north and degrees east in the order that the values have.
    ///
    /// # Errors
    /// If the grid is regional, its longitudes are not in equal steps, its latitudes are not in
    /// order, or a coordinate is not finite. The message names the coordinates.
    pub fn new(latitudes: &[f64], longitudes: &[f64]) -> Result<Self, Error> {
        check_range("the number of latitudes", latitudes.len(), 1, limits::RINGS)?;
        check_range("the number of longitudes", longitudes.len(), 1, limits::RING_SAMPLES + 1)?;
        for (name, values) in [("a latitude", latitudes), ("a longitude", longitudes)] {
            if let Some(&value) = values.iter().find(|value| !value.is_finite()) {
                return Err(Error::InvalidValue { name, value, expected: "finite" });
            }
        }
        let across = Longitudes::new(longitudes);
        let down =
            Latitudes::new(latitudes, across.as_ref().map_or(1, |longitudes| longitudes.count));
        let (across, down) = match (across, down) {
            (Err(Error::InvalidGrid { reason: first }), Err(Error::InvalidGrid { reason })) => {
                let first = first.trim_start_matches("it is regional: ");
                return Err(Error::InvalidGrid { reason: format!("{reason}; {first}") });
            }
            (across, down) => (across?, down?),
        };
        let grid = down.grid.with_longitude_offset(across.offset);
        grid.check()?;
        Ok(Self {
            grid,
            latitudes: latitudes.into(),
            longitudes: longitudes.into(),
            columns: across.count,
            northward: down.northward,
            westward: across.westward,
            band_limit: down.band_limit.min(across.count.div_ceil(2)),
            is_exact: down.is_exact,
            listed_samples: None,
        })
    }

    /// Finds a reduced Gaussian grid or HEALPix, from the degrees north and east of every point in any order.
    ///
    /// # Errors
    /// If the two lists differ in length, or the points are not all of one such grid.
    pub fn from_points(latitudes: &[f64], longitudes: &[f64]) -> Result<Self, Error> {
        let count = latitudes.len();
        check_range("the number of points", count, 1, limits::SAMPLES)?;
        check_range("the number of longitudes", longitudes.len(), count, count)?;
        let (grid, samples) =
            listed::find(latitudes, longitudes).ok_or_else(|| Error::InvalidGrid {
                reason: format!(
                    "its {count} points are neither a reduced Gaussian grid nor HEALPix"
                ),
            })?;
        Ok(Self::of_list(grid, [latitudes.into(), longitudes.into()], samples))
    }

    /// The coordinates of a grid in its own order, for writing fields on it.
    ///
    /// # Errors
    /// If the grid is invalid, or is made from rings.
    pub fn of(grid: &Grid) -> Result<Self, Error> {
        // Round numbers of degrees stay round, so that a user can select by them.
        let degrees = |angle: f64| (angle.to_degrees() * 1e10).round() / 1e10;
        let rings = grid.rings()?;
        if grid.sampling.usual_band_limit().is_some() {
            let places = grid
                .coordinates()?
                .into_iter()
                .map(|[theta, phi]| (degrees(FRAC_PI_2 - theta), degrees(phi)));
            let samples = (0..grid.shape()[1] as u32).collect();
            return Ok(Self::of_list(
                grid.clone(),
                places.unzip::<_, _, Vec<_>, Vec<_>>().into(),
                samples,
            ));
        }
        let Some(band_limit) = grid.exact_band_limit() else {
            return Err(Error::InvalidGrid {
                reason: "a grid made from rings has no coordinates that a reader could tell".into(),
            });
        };
        let columns = rings[0].samples;
        let longitude = |column: usize| {
            degrees(rings[0].first_longitude + TAU * column as f64 / columns as f64)
        };
        Ok(Self {
            grid: grid.clone(),
            latitudes: rings.iter().map(|ring| degrees(FRAC_PI_2 - ring.colatitude)).collect(),
            longitudes: (0..columns).map(longitude).collect(),
            columns,
            northward: false,
            westward: false,
            band_limit,
            is_exact: true,
            listed_samples: None,
        })
    }

    fn of_list(grid: Grid, [latitudes, longitudes]: [Vec<f64>; 2], samples: Vec<u32>) -> Self {
        Self {
            band_limit: grid.sampling.usual_band_limit().unwrap_or(1),
            grid,
            columns: samples.len(),
            latitudes,
            longitudes,
            northward: false,
            westward: false,
            is_exact: false,
            listed_samples: Some(samples),
        }
    }

    /// Whether the coordinates list every point, and not the rows and the columns.
    pub fn is_list(&self) -> bool {
        self.listed_samples.is_some()
    }

    /// The axes of one field in the order of the coordinates: its latitudes and its longitudes, or its points.
    pub fn stored_shape(&self) -> Vec<usize> {
        let shape = [self.latitudes.len(), self.longitudes.len()];
        shape[..if self.is_list() { 1 } else { 2 }].into()
    }

    /// The grid, north first and eastward.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The latitudes, as they were given.
    pub fn latitudes(&self) -> &[f64] {
        &self.latitudes
    }

    /// The longitudes, as they were given.
    pub fn longitudes(&self) -> &[f64] {
        &self.longitudes
    }

    /// The largest band-limit at which analysis is exact, or else one that a fit can reach.
    pub fn band_limit(&self) -> usize {
        self.band_limit
    }

    /// Whether analysis is exact up to [`band_limit`](Self::band_limit).
    ///
    /// If not, or beyond it, use [`Sht::least_squares`](crate::Sht::least_squares).
    pub fn is_exact(&self) -> bool {
        self.is_exact
    }

    /// Reorders `[.., latitudes, longitudes]` values into fields on the grid, both row-major.
    ///
    /// # Panics
    /// If the values are not a whole number of fields.
    #[track_caller]
    pub fn to_grid_order<T: Copy>(&self, values: &[T]) -> Vec<T> {
        match &self.listed_samples {
            Some(samples) => permute(values, samples, |point, sample| [sample, point]),
            None => self.reorder(values, self.longitudes.len(), self.columns),
        }
    }

    /// Reorders fields on the grid into the order of the coordinates, which undoes
    /// [`to_grid_order`](Self::to_grid_order).
    ///
    /// # Panics
    /// If the values are not a whole number of fields.
    #[track_caller]
    pub fn to_stored_order<T: Copy>(&self, values: &[T]) -> Vec<T> {
        match &self.listed_samples {
            Some(samples) => permute(values, samples, |point, sample| [point, sample]),
            None => self.reorder(values, self.columns, self.longitudes.len()),
        }
    }

    /// Each reversal is its own inverse, so only the lengths of the rows tell the two ways apart.
    #[track_caller]
    fn reorder<T: Copy>(&self, values: &[T], from: usize, to: usize) -> Vec<T> {
        let rows = self.latitudes.len();
        let count = values.len();
        assert!(
            count.is_multiple_of(rows * from),
            "expected fields of {rows} × {from} values, found {count} values"
        );
        let mut found = Vec::with_capacity(count / from * to);
        for field in values.chunks(rows * from) {
            for row in (0..rows).map(|row| if self.northward { rows - 1 - row } else { row }) {
                let samples = &field[row * from..][..self.columns];
                let start = found.len();
                found.extend_from_slice(samples);
                if self.westward {
                    found[start..].reverse();
                }
                found.extend_from_within(start..start + to - self.columns);
            }
        }
        found
    }
}

/// Moves the values of each field. `ends` takes a point and its sample to the target and the source of a value.
#[track_caller]
fn permute<T: Copy>(
    values: &[T],
    samples: &[u32],
    ends: impl Fn(usize, usize) -> [usize; 2],
) -> Vec<T> {
    let [count, points] = [values.len(), samples.len()];
    assert!(
        count.is_multiple_of(points),
        "expected fields of {points} values, found {count} values"
    );
    let mut found = values.to_vec();
    for (moved, field) in found.chunks_mut(points).zip(values.chunks(points)) {
        for (point, &sample) in samples.iter().enumerate() {
            let [target, source] = ends(point, sample as usize);
            moved[target] = field[source];
        }
    }
    found
}
