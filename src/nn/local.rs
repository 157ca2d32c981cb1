//! What the local layers share: their grids in ring order, and the default cutoff.

use std::{f64::consts::PI, fmt, sync::Arc};

use burn::tensor::Tensor;

use crate::{
    Error, Grid, Ring,
    error::{check_positive, check_range},
    grid::Sampling,
    ops::{self, Direction, Op, Permutation, Reorder},
    util::{limits, parameterless},
};

/// The default budget for a local layer's tables, which is that of a transform's stored tables too.
pub(super) const TABLE_BUDGET: u64 = 2 << 30;

/// The grid of a local layer's input or of its output.
#[derive(Clone)]
pub(super) struct Side {
    pub grid: Grid,
    nested: Option<Arc<Op<Reorder>>>,
}

impl Side {
    pub fn new(grid: &Grid) -> Result<Self, Error> {
        grid.check()?;
        check_range("the number of samples", grid.shape().iter().product(), 1, limits::POINTS)?;
        let nested = match grid.sampling {
            Sampling::Healpix { nside, nested: true } => {
                Some(Op::new(Reorder::new(Permutation::Nested { nside }, 1)))
            }
            _ => None,
        };
        Ok(Self { grid: grid.clone(), nested })
    }

    /// The input's, and the output's, which is the same unless it is given.
    pub fn both(input: &Grid, output: Option<&Grid>) -> Result<[Self; 2], Error> {
        let input = Self::new(input)?;
        let output = output.map_or_else(|| Ok(input.clone()), Self::new)?;
        Ok([input, output])
    }

    /// The axes after the batch.
    pub fn shape(&self, channels: usize) -> [usize; 3] {
        let [rows, columns] = self.grid.shape();
        [channels, rows, columns]
    }

    fn reorder(&self, x: Tensor<4>, direction: Direction) -> Tensor<4> {
        let (Some(op), shape) = (&self.nested, x.dims()) else { return x };
        op.apply(x, direction, shape)
    }

    /// A signal as `[batch, groups, channels in a group, samples]`, in ring order.
    pub fn enter(&self, x: Tensor<4>, groups: usize) -> Tensor<4> {
        let [batch, channels, rows, columns] = x.dims();
        let shape = [batch, groups, channels / groups, rows * columns];
        ops::reshape_for_kernel(self.reorder(x, Direction::Down), shape)
    }

    /// Takes a signal back to the grid's own shape and order, which undoes [`enter`](Self::enter).
    pub fn leave(&self, x: Tensor<4>) -> Tensor<4> {
        let [batch, groups, size, _] = x.dims();
        let [rows, columns] = self.grid.shape();
        self.reorder(
            ops::reshape_for_kernel(x, [batch, groups * size, rows, columns]),
            Direction::Up,
        )
    }

    /// The rings of this side's grid, whose weights must be shares of an area.
    pub fn weighted_rings(&self) -> Result<Vec<Ring>, Error> {
        let rings = self.grid.rings()?;
        if rings.iter().any(|ring| ring.weight < 0.0) || rings.iter().all(|ring| ring.weight == 0.0)
        {
            let reason = "a local layer needs weights of 0 or more, and not all 0".into();
            return Err(Error::InvalidGrid { reason });
        }
        Ok(rings)
    }
}

impl fmt::Debug for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.grid, f)
    }
}

parameterless!(Side);

/// The cutoff that was asked for, or else the largest gap between the rings of the coarser side.
/// The first wins a tie.
///
/// Rings of other lengths are staggered, so there it is at least one and a half samples.
pub(super) fn cutoff(asked: Option<f64>, sides: [&Side; 2]) -> Result<f64, Error> {
    if let Some(asked) = asked {
        return check_positive("the cutoff", asked);
    }
    let are_rectangles = sides.iter().all(|side| side.grid.sampling.is_rectangular());
    let size =
        |side: &Side| side.grid.shape()[1] * if are_rectangles { 1 } else { side.grid.shape()[0] };
    let grid = &sides[usize::from(size(sides[1]) < size(sides[0]))].grid;
    let mut angles: Vec<f64> = grid.rings()?.iter().map(|ring| ring.colatitude).collect();
    angles.sort_by(f64::total_cmp);
    let gap = angles.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::max).unwrap_or(PI);
    let spacing = (4.0 * PI / grid.shape()[1] as f64).sqrt();
    Ok(if grid.sampling.is_rectangular() { gap } else { gap.max(1.5 * spacing) })
}

/// An op with its tables, as a field of a module.
pub(super) struct Tables<T>(pub Arc<T>);

impl<T> Clone for Tables<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> fmt::Debug for Tables<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Tables")
    }
}
