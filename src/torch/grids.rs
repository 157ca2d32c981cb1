//! The grids that torch-harmonics names.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use crate::{Error, Grid, Ring, ShtConfig};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum GridName {
    Equiangular,
    LegendreGauss,
    Lobatto,
    /// Despite its name, it has equal steps in cos θ.
    EquiangularTrapezoidal,
}

/// A grid, with the rows and columns that PyTorch sees. Given rings make one row here.
#[derive(Clone)]
pub(super) struct Lattice {
    pub name: GridName,
    pub grid: Grid,
    pub shape: [usize; 2],
}

/// cos θ and the weight of a Gauss–Lobatto node: an end, or an extremum of Legendre's Pₙ.
fn lobatto(n: usize, node: usize) -> [f64; 2] {
    let legendre = |x: f64| {
        (1..n).map(|k| k as f64).fold([1.0, x], |[before, now], k| {
            [now, ((2.0 * k + 1.0) * x * now - k * before) / (k + 1.0)]
        })
    };
    // Newton's method on x Pₙ − Pₙ₋₁, whose slope is (n + 1) Pₙ.
    let closer = |x: f64, _| {
        let [before, now] = legendre(x);
        x - (x * now - before) / ((n + 1) as f64 * now)
    };
    let x = (0..10).fold((PI * node as f64 / n as f64).cos(), closer);
    [x.clamp(-1.0, 1.0), 2.0 / ((n * (n + 1)) as f64 * legendre(x)[1].powi(2))]
}

impl Lattice {
    pub fn new(name: GridName, shape @ [rows, columns]: [usize; 2]) -> Result<Self, Error> {
        let equiangular = Grid::clenshaw_curtis(rows, columns);
        equiangular.check()?;
        let steps = rows - 1;
        let ring = |[x, weight]: [f64; 2]| {
            Ring::new(x.acos(), columns, 0.0, weight * TAU / columns as f64)
        };
        let trapezoid = |row: usize| {
            [
                1.0 - 2.0 * row as f64 / steps as f64,
                if row.is_multiple_of(steps) { 1.0 } else { 2.0 } / steps as f64,
            ]
        };
        let grid = match name {
            GridName::Equiangular => equiangular,
            GridName::LegendreGauss => Grid::gauss_legendre(rows, columns),
            GridName::Lobatto => {
                Grid::from_rings((0..rows).map(|row| lobatto(steps, row)).map(ring))
            }
            GridName::EquiangularTrapezoidal => {
                Grid::from_rings((0..rows).map(trapezoid).map(ring))
            }
        };
        Ok(Self { name, grid, shape })
    }

    pub fn transform(&self, band_limit: usize) -> ShtConfig {
        ShtConfig::new(self.grid.clone()).with_band_limit(band_limit).with_plain_analysis(true)
    }

    /// The band-limit of a `RealSHT` that is given none.
    pub fn default_band_limit(&self) -> usize {
        let [rows, columns] = self.shape;
        let by_rows = match self.name {
            GridName::LegendreGauss => rows,
            GridName::Lobatto => rows - 1,
            GridName::Equiangular | GridName::EquiangularTrapezoidal => rows.div_ceil(2),
        };
        by_rows.min(columns / 2 + 1)
    }
}
