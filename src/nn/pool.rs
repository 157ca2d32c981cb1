//! Pools the samples of a fine grid within each cell of a coarse one.

use std::f64::consts::TAU;

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};
use serde::{Deserialize, Serialize};

use super::{
    checks::on_batch,
    display::one_line,
    local::{Side, TABLE_BUDGET, Tables},
};
use crate::{
    Error, Grid, Ring,
    error::check_range,
    grid::{Sampling, nested_to_ring},
    ops::{self, Op, Sparse},
};

/// A sample within this many radians of the edge between two cells lies on it.
const ON_EDGE: f64 = 1e-9;

/// What a [`Pool`] keeps of each cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Pooling {
    /// The mean of the cell's samples, each weighted by its area.
    Mean,
    /// The largest of the cell's samples. One of the largest gets the whole gradient.
    Max,
}

/// The options from which `init` builds a [`Pool`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct PoolConfig {
    /// The input's grid.
    pub input: Grid,
    /// The output's grid, which is coarser.
    pub output: Grid,
    /// What is kept of each cell.
    pub kind: Pooling,
}

/// Max or mean pooling between two grids of rows and columns, or between two HEALPix grids.
///
/// On HEALPix a cell is a coarse pixel with its descendants, in either order. On other grids a cell reaches
/// halfway to the next row and the next column, and wraps around in longitude. A sample on an edge is in
/// both cells, with half of its area in each.
///
/// The layer has no parameters. Unlike [`Resample`](super::Resample) it is local, and commutes with no
/// general rotation.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let pool = PoolConfig::new(Grid::healpix_nested(2), Grid::healpix_nested(1), Pooling::Max).init(&device)?;
/// let numbers = Tensor::arange(0..48, &device).float().reshape([1, 1, 1, 48]);
/// assert_eq!(pool.forward(numbers).try_into_vec_as::<f32>().unwrap()[..3], [3.0, 7.0, 11.0]);
///
/// // These cells are blocks of 2 × 2, since their columns lie midway between the fine ones.
/// let coarse = Grid::fejer(8, 16).with_longitude_offset(std::f64::consts::PI / 32.0);
/// let pool = PoolConfig::new(Grid::fejer(16, 32), coarse, Pooling::Mean).init(&device)?;
/// assert_eq!(pool.forward(Tensor::ones([2, 3, 16, 32], &device)).dims(), [2, 3, 8, 16]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[doc(alias = "MaxPool2d", alias = "AvgPool2d", alias = "ud_grade")]
pub struct Pool {
    sides: [Side; 2],
    /// The matrix that takes each cell's mean, or else that lists its samples.
    #[module(skip)]
    tables: Tables<Op<Sparse>>,
    #[module(skip)]
    kind: Pooling,
}

one_line!(Pool, |layer| {
    "kind": format!("{:?}", layer.kind),
    "input": layer.sides[0].grid,
    "output": layer.sides[1].grid,
});

/// The members of a cell, or of a row or a column of cells: the number of each, and its weight.
type Members = Vec<(usize, f64)>;

/// The cells of the output's grid. Cells and samples are numbered in ring order.
struct Cells {
    members: Box<dyn Fn(usize) -> Members>,
    /// The most members of any cell.
    largest: usize,
}

impl PoolConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If a grid is invalid, the two are of different kinds, some cell has no sample, or the table would
    /// pass 2 GiB. Two HEALPix grids need powers of two as their nsides, and one longitude offset.
    pub fn init(&self, _device: &Device) -> Result<Pool, Error> {
        let sides = Side::both(&self.input, Some(&self.output))?;
        let [samples, count] =
            sides.each_ref().map(|side| side.grid.shape().iter().product::<usize>());
        let most = TABLE_BUDGET as usize / (2 * size_of::<u32>() + size_of::<f64>());
        check_range("the number of samples to pool", samples, 1, most)?;
        let Cells { members, largest } = self.cells()?;
        check_range("the number of terms of the pooling", count.saturating_mul(largest), 1, most)?;
        let cells = (0..count).map(members);
        let matrix = match self.kind {
            Pooling::Mean => Sparse::new(samples, cells.map(normalised)),
            // A smaller cell lists some of its samples again, which leaves its largest as it is.
            Pooling::Max => {
                let listed = cells.flat_map(|cell| cell.into_iter().cycle().take(largest));
                Sparse::new(samples, listed.map(|(sample, _)| [(sample, 1.0)]))
            }
        };
        Ok(Pool { sides, tables: Tables(Op::new(matrix)), kind: self.kind })
    }

    fn cells(&self) -> Result<Cells, Error> {
        let refusal = |need: &str| Error::InvalidGrid {
            reason: format!("pooling from {} to {} needs {need}", self.input, self.output),
        };
        match [&self.input.sampling, &self.output.sampling] {
            [&Sampling::Healpix { nside: fine, .. }, &Sampling::Healpix { nside: coarse, .. }] => {
                if !(fine.is_power_of_two() && coarse.is_power_of_two() && coarse <= fine) {
                    return Err(refusal("nsides that are powers of two, with the larger first"));
                }
                if self.input.longitude_offset != self.output.longitude_offset {
                    return Err(refusal("one longitude offset on both sides"));
                }
                Ok(healpix_cells(fine, coarse))
            }
            [input, output] if input.is_rectangular() && output.is_rectangular() => {
                rectangular_cells(&self.input.rings()?, &self.output.rings()?)
                    .ok_or_else(|| refusal("a coarser output, since some cell has no sample"))
            }
            _ => Err(refusal("two grids of rows and columns, or two HEALPix grids")),
        }
    }
}

fn normalised(members: Members) -> impl Iterator<Item = (usize, f64)> {
    let area: f64 = members.iter().map(|(_, weight)| weight).sum();
    members.into_iter().map(move |(sample, weight)| (sample, weight / area))
}

/// In NESTED order, the descendants of a pixel follow each other.
fn healpix_cells(fine: usize, coarse: usize) -> Cells {
    let size = (fine / coarse).pow(2);
    let mut nested_numbers = vec![0; 12 * coarse * coarse];
    for nested in 0..nested_numbers.len() {
        nested_numbers[nested_to_ring(coarse, nested)] = nested;
    }
    let members = move |cell: usize| {
        let first = nested_numbers[cell] * size;
        (first..first + size).map(|nested| (nested_to_ring(fine, nested), 1.0)).collect()
    };
    Cells { members: Box::new(members), largest: size }
}

/// Returns `None` if some cell would be empty.
fn rectangular_cells(fine: &[Ring], coarse: &[Ring]) -> Option<Cells> {
    let mut rows = vec![Members::new(); coarse.len()];
    for (row, ring) in fine.iter().enumerate() {
        let next = coarse.partition_point(|centre| centre.colatitude < ring.colatitude);
        let around = [next.saturating_sub(1), next.min(coarse.len() - 1)];
        let distances = around.map(|at| (coarse[at].colatitude - ring.colatitude).abs());
        join_nearer(&mut rows, around, distances, (row, ring.weight));
    }
    let [length, count] = [fine[0].samples, coarse[0].samples];
    let mut columns = vec![Members::new(); count];
    for column in 0..length {
        let turns = (fine[0].first_longitude - coarse[0].first_longitude) / TAU;
        let place = (turns + column as f64 / length as f64).rem_euclid(1.0) * count as f64;
        let around = [0, 1].map(|step| (place as usize + step) % count);
        let distances =
            [place.fract(), 1.0 - place.fract()].map(|cells| cells * TAU / count as f64);
        join_nearer(&mut columns, around, distances, (column, 1.0));
    }
    if rows.iter().chain(&columns).any(Vec::is_empty) {
        return None;
    }
    let largest = [&rows, &columns].map(|lines| lines.iter().map(Vec::len).max().unwrap_or(0));
    let members = move |cell: usize| {
        let in_row = |&(row, weight): &(usize, f64)| {
            let of_cell = columns[cell % count].iter();
            of_cell.map(move |(column, share)| (row * length + column, weight * share))
        };
        rows[cell / count].iter().flat_map(in_row).collect()
    };
    Some(Cells { members: Box::new(members), largest: largest[0] * largest[1] })
}

/// Adds a member to the nearer of two lines of cells, or half of it to each if it lies on their edge.
fn join_nearer(
    lines: &mut [Members],
    around: [usize; 2],
    distances: [f64; 2],
    member: (usize, f64),
) {
    if around[0] != around[1] && (distances[0] - distances[1]).abs() < 2.0 * ON_EDGE {
        around.iter().for_each(|&line| lines[line].push((member.0, member.1 / 2.0)));
    } else {
        lines[around[usize::from(distances[1] < distances[0])]].push(member);
    }
}

impl Pool {
    /// Pools a signal of `[batch, channels, rows, columns]` from the input's grid to the output's.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let [from, to] = &self.sides;
        let [batch, channels, ..] = input.dims();
        let shape @ [_, rows, columns] = to.shape(channels);
        on_batch(input, [&from.shape(channels), &shape], |input| {
            if channels == 0 {
                return ops::reshape_empty(input, [batch, 0, rows, columns]);
            }
            let terms = ops::sparse_product(&self.tables.0, from.enter(input, 1));
            if self.kind == Pooling::Mean {
                return to.leave(terms);
            }
            let cells = rows * columns;
            let size = terms.dims()[3] / cells;
            let terms = terms.reshape([batch, channels, cells, size]);
            // A maximum may drop a NaN.
            let has_nan = terms.clone().is_nan().any_dim(3);
            to.leave(
                terms.max_dim(3).mask_fill(has_nan, f64::NAN).reshape([batch, 1, channels, cells]),
            )
        })
    }
}
