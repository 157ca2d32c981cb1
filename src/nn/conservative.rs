//! Moves a field to another grid, and keeps its integral.
//!
//! Each ring owns a band of latitudes whose area is the ring's quadrature weight, and its samples divide that
//! band equally in longitude. So each cell's area is exactly its sample's weight. An output is the mean of
//! the inputs, each counted by the area that its cell shares with the output's.

use std::f64::consts::{PI, TAU};

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};

use super::{
    checks::on_batch,
    display::one_line,
    local::{TABLE_BUDGET, Tables},
};
use crate::{
    Error, Grid, Ring,
    error::check_range,
    ops::{self, Op, Sparse, sparse_product},
};

/// Cells that share less than this part of the output's extent only touch, so that a NaN does not cross there.
const TOUCHING: f64 = 1e-14;

/// The options from which `init` builds a [`Conservative`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct ConservativeConfig {
    /// The input's grid.
    pub input: Grid,
    /// The output's grid, which may be coarser or finer.
    pub output: Grid,
}

/// Conservative regridding of first order, between any two grids.
///
/// The integral by the output's [`weights`](Grid::weights) equals that by the input's. Each output is a mean of
/// nearby inputs, so rain stays positive and nothing rings, unlike in [`Resample`](super::Resample). A cell is a
/// rectangle in latitude and longitude with its sample's weight as its area. On HEALPix that is not the pixel's own shape.
///
/// It treats each channel as a scalar. To regrid winds, put it between a [`WindEncoder`](super::WindEncoder) and a
/// [`WindDecoder`](super::WindDecoder).
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let layer = ConservativeConfig::new(Grid::octahedral(16), Grid::clenshaw_curtis(19, 36)).init(&device)?;
/// assert_eq!(layer.forward(Tensor::ones([2, 3, 1, 1600], &device)).dims(), [2, 3, 19, 36]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[doc(alias = "remapcon", alias = "regrid")]
pub struct Conservative {
    #[module(skip)]
    grids: [Grid; 2],
    #[module(skip)]
    tables: Tables<Op<Sparse>>,
}

one_line!(Conservative, |layer| { "input": layer.grids[0], "output": layer.grids[1] });

/// The cells of one ring.
struct Band {
    ring: Ring,
    /// The number of its first sample, counted through the grid's rings.
    first: usize,
    /// The shares of the sphere's area that lie north of its two edges.
    edges: [f64; 2],
}

/// A grid's bands, from north to south.
fn bands(grid: &Grid) -> Result<Vec<Band>, Error> {
    let rings = grid.rings()?;
    let area = |ring: &Ring| ring.weight * ring.samples as f64;
    let total: f64 = rings.iter().map(area).sum();
    if rings.iter().any(|ring| ring.weight < 0.0) || (total / (4.0 * PI) - 1.0).abs() > 1e-6 {
        let reason = format!(
            "conservative regridding needs weights that are not negative and sum to 4π, but those of {grid} sum to {total}"
        );
        return Err(Error::InvalidGrid { reason });
    }
    let mut first = 0;
    let mut bands = Vec::new();
    for ring in rings {
        bands.push(Band { ring, first, edges: [0.0; 2] });
        first += ring.samples;
    }
    bands.sort_by(|a, b| a.ring.colatitude.total_cmp(&b.ring.colatitude));
    let mut north = 0.0;
    for band in &mut bands {
        band.edges = [north, north + area(&band.ring) / total];
        north = band.edges[1];
    }
    Ok(bands)
}

/// The bands that overlap one, each with the area that they share. A band with no area takes the nearest.
fn overlapping<'a>(bands: &'a [Band], target: &Band) -> Vec<(&'a Band, f64)> {
    let [north, south] = target.edges;
    let from = bands.partition_point(|band| band.edges[1] <= north).min(bands.len() - 1);
    let shared = |band: &'a Band| (band, band.edges[1].min(south) - band.edges[0].max(north));
    let within = bands[from..].iter().take_while(|band| band.edges[0] < south).map(shared);
    let found: Vec<_> = within.filter(|(_, area)| *area > TOUCHING * (south - north)).collect();
    if found.is_empty() { vec![(&bands[from], 1.0)] } else { found }
}

/// The samples of the ring `source` whose cells overlap one of `target`, each with its share of that cell.
fn along_ring(source: Ring, target: Ring, sample: usize) -> impl Iterator<Item = (usize, f64)> {
    // Longitudes are counted in the source's cells, from the western edge of the one nearest to the target's.
    let [sources, targets] = [source.samples as i64, target.samples as i64];
    let numerator = (2 * sample as i64 - 1) * sources + targets;
    let shift =
        ((target.first_longitude - source.first_longitude) / TAU).rem_euclid(1.0) * sources as f64;
    let origin = numerator.div_euclid(2 * targets) + shift as i64;
    let west = numerator.rem_euclid(2 * targets) as f64 / (2 * targets) as f64 + shift.fract();
    let width = sources as f64 / targets as f64;
    let share = move |cell: i64| {
        let shared = (west + width).min(cell as f64 + 1.0) - west.max(cell as f64);
        ((origin + cell).rem_euclid(sources) as usize, shared / width)
    };
    (west as i64..(west + width).ceil() as i64).map(share).filter(|(_, share)| *share > TOUCHING)
}

impl ConservativeConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If a grid is invalid, its weights do not cover the sphere, or the table would pass 2 GiB.
    pub fn init(&self, device: &Device) -> Result<Conservative, Error> {
        ops::find_device(device)?;
        let [sources, targets] = [bands(&self.input)?, bands(&self.output)?];
        let overlaps: Vec<_> = targets.iter().map(|target| overlapping(&sources, target)).collect();
        let terms_of = |(target, found): (&Band, &Vec<(&Band, f64)>)| -> usize {
            found.iter().map(|(source, _)| source.ring.samples + target.ring.samples).sum()
        };
        let terms = targets.iter().zip(&overlaps).map(terms_of).sum();
        let most = TABLE_BUDGET as usize / (size_of::<u32>() + size_of::<f64>());
        check_range("the number of terms of the regridding", terms, 1, most)?;

        // Each output is some sample of some band, whatever the grid's order is.
        let grids = [self.input.clone(), self.output.clone()];
        let [inputs, outputs] = grids.each_ref().map(|grid| grid.shape().iter().product::<usize>());
        let [input_place, output_place] = grids.each_ref().map(Grid::order_of_ring_samples);
        let mut cells = vec![(0, 0); outputs];
        for (band, target) in targets.iter().enumerate() {
            (0..target.ring.samples)
                .for_each(|sample| cells[output_place(target.first + sample)] = (band, sample));
        }
        let row = |(band, sample): (usize, usize)| {
            let total: f64 = overlaps[band].iter().map(|(_, area)| area).sum();
            let mut terms = Vec::new();
            for &(source, area) in &overlaps[band] {
                let shares = along_ring(source.ring, targets[band].ring, sample);
                terms.extend(shares.map(|(along, share)| {
                    (input_place(source.first + along), share * area / total)
                }));
            }
            terms
        };
        let matrix = Sparse::new(inputs, cells.into_iter().map(row));
        Ok(Conservative { grids, tables: Tables(Op::new(matrix)) })
    }
}

impl Conservative {
    /// Moves a signal of `[batch, channels, rows, columns]` from the input's grid to the output's.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let [batch, channels, ..] = input.dims();
        let [from, to] =
            self.grids.each_ref().map(|grid| [channels, grid.shape()[0], grid.shape()[1]]);
        on_batch(input, [&from, &to], |input| {
            let shape = [batch, channels, to[1], to[2]];
            if channels == 0 {
                return ops::reshape_empty(input, shape);
            }
            let rows = ops::reshape_for_kernel(input, [batch, channels, 1, from[1] * from[2]]);
            ops::reshape_for_kernel(sparse_product(&self.tables.0, rows), shape)
        })
    }
}
