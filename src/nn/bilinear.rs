//! Moves a real signal to another grid by linear interpolation.

use std::f64::consts::{PI, TAU};

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};

use super::{
    checks::on_batch,
    display::one_line,
    local::{Side, TABLE_BUDGET, Tables},
};
use crate::{
    Error, Grid, Ring,
    error::check_range,
    ops::{self, Op, Sparse},
};

/// The options from which `init` builds a [`Bilinear`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct BilinearConfig {
    /// The input's grid.
    pub input: Grid,
    /// The output's grid.
    pub output: Grid,
}

/// Linear interpolation between rings, and periodically along them. It has no parameters.
///
/// A pole that has no ring takes the mean of the nearest one. Unlike [`Resample`](super::Resample) it
/// is local and never overshoots, but it commutes with no general rotation.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let up = BilinearConfig::new(Grid::healpix(2), Grid::clenshaw_curtis(9, 16)).init(&device)?;
/// assert!((up.forward(Tensor::ones([2, 3, 1, 48], &device)) - 1.0).abs().max().into_scalar::<f32>() < 1e-6);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[doc(alias = "ResampleS2")]
pub struct Bilinear {
    sides: [Side; 2],
    #[module(skip)]
    tables: Tables<Op<Sparse>>,
}

one_line!(Bilinear, |layer| { "input": layer.sides[0].grid, "output": layer.sides[1].grid });

/// What is interpolated between: a ring of the input, or its mean at a pole.
#[derive(Clone, Copy)]
struct Level {
    colatitude: f64,
    ring: Ring,
    start: usize,
    is_mean: bool,
}

impl Level {
    fn terms(self, share: f64, longitude: f64) -> impl Iterator<Item = (usize, f64)> {
        let count = self.ring.samples;
        let place = ((longitude - self.ring.first_longitude) / TAU).rem_euclid(1.0) * count as f64;
        let first = place as usize;
        let fraction = place.fract();
        (0..self.term_count(share)).map(move |at| {
            let part =
                if self.is_mean { 1.0 / count as f64 } else { [1.0 - fraction, fraction][at] };
            (self.start + (first + at) % count, share * part)
        })
    }

    fn term_count(&self, share: f64) -> usize {
        usize::from(share != 0.0) * if self.is_mean { self.ring.samples } else { 2 }
    }
}

/// Sorts the rings into levels, from the north pole to the south pole.
fn levels(rings: Vec<Ring>) -> Vec<Level> {
    let mut start = 0;
    let level = |ring: Ring| {
        start += ring.samples;
        Level { colatitude: ring.colatitude, ring, start: start - ring.samples, is_mean: false }
    };
    let mut levels: Vec<_> = rings.into_iter().map(level).collect();
    levels.sort_by(|a, b| a.colatitude.total_cmp(&b.colatitude));
    let pole = |level: Level, colatitude: f64| {
        (level.colatitude != colatitude).then_some(Level { colatitude, is_mean: true, ..level })
    };
    let north = pole(levels[0], 0.0);
    let south = pole(levels[levels.len() - 1], PI);
    north.into_iter().chain(levels).chain(south).collect()
}

impl BilinearConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If a grid is invalid, or the table of about four terms for each output would pass 2 GiB.
    pub fn init(&self, _device: &Device) -> Result<Bilinear, Error> {
        let sides = Side::both(&self.input, Some(&self.output))?;
        let levels = levels(self.input.rings()?);
        let around = |ring: Ring| {
            let next = levels
                .partition_point(|level| level.colatitude <= ring.colatitude)
                .clamp(1, levels.len() - 1);
            let north = levels[next - 1];
            let south = levels[next];
            let share = ((ring.colatitude - north.colatitude)
                / (south.colatitude - north.colatitude))
                .min(1.0);
            (ring, [(north, 1.0 - share), (south, share)])
        };
        let rings: Vec<_> = self.output.rings()?.into_iter().map(around).collect();
        let terms = rings.iter().flat_map(|(ring, both)| {
            both.map(|(level, share)| ring.samples.saturating_mul(level.term_count(share)))
        });
        let most = TABLE_BUDGET as usize / (size_of::<u32>() + size_of::<f64>());
        check_range(
            "the number of terms of the interpolation",
            terms.fold(0, usize::saturating_add),
            1,
            most,
        )?;
        let rows = rings.into_iter().flat_map(|(ring, both)| {
            (0..ring.samples).map(move |column| {
                let longitude = ring.first_longitude + TAU * column as f64 / ring.samples as f64;
                both.into_iter().flat_map(move |(level, share)| level.terms(share, longitude))
            })
        });
        let matrix = Sparse::new(self.input.shape().iter().product(), rows);
        Ok(Bilinear { sides, tables: Tables(Op::new(matrix)) })
    }
}

impl Bilinear {
    /// Moves a signal of `[batch, channels, rows, columns]` from the input's grid to the output's.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let [from, to] = &self.sides;
        let [batch, channels, ..] = input.dims();
        let shape @ [_, rows, columns] = to.shape(channels);
        on_batch(input, [&from.shape(channels), &shape], |input| {
            if channels == 0 {
                return ops::reshape_empty(input, [batch, 0, rows, columns]);
            }
            to.leave(ops::sparse_product(&self.tables.0, from.enter(input, 1)))
        })
    }
}
