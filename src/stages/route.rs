//! A chain of linear stages, which runs forwards or as its own transpose.
//!
//! Every stage takes `[batch, planes, rows, floats]`, with real and imaginary parts side by side.
//! All but [`Stage::Op`] are plain Burn ops, and autodiff differentiates them.

use std::sync::Arc;

use burn::tensor::Tensor;
use num_complex::Complex64;

use crate::{
    ops::{Direction, LinearOp, Needs, Op, TensorTheta, padded_row},
    util::{Constant, Rearrange, reverse_complex},
};

/// The planes, rows and floats of one item.
pub(crate) type Item = [usize; 3];

/// A custom op, as a route holds it.
pub(crate) trait StageOp: Send + Sync {
    /// What the op's own tables ask of a GPU.
    fn needs(&self) -> Needs;

    /// Applies the op to each item of `input`, and gives the result this `shape`.
    fn run(self: Arc<Self>, input: Tensor<4>, direction: Direction, shape: [usize; 4])
    -> Tensor<4>;
}

impl<K: LinearOp> StageOp for Op<K> {
    fn needs(&self) -> Needs {
        Op::needs(self)
    }

    fn run(
        self: Arc<Self>,
        input: Tensor<4>,
        direction: Direction,
        shape: [usize; 4],
    ) -> Tensor<4> {
        self.apply(input, direction, shape)
    }
}

impl StageOp for TensorTheta {
    fn needs(&self) -> Needs {
        TensorTheta::needs(self)
    }

    fn run(
        self: Arc<Self>,
        input: Tensor<4>,
        direction: Direction,
        shape: [usize; 4],
    ) -> Tensor<4> {
        self.apply(input, direction, shape)
    }
}

/// One step, described on the way up: from coefficients towards samples.
#[derive(Clone)]
pub(crate) enum Stage {
    /// A custom op, run in `direction`.
    Op {
        op: Arc<dyn StageOp>,
        direction: Direction,
        below: Item,
        above: Item,
    },
    /// Multiplies by real numbers.
    Scale(Constant),
    /// Multiplies by complex numbers a + ib, held as (a, a) and (−b, b).
    Turn([Constant; 2]),
    /// Exchanges rows and columns, whose entries are this many floats wide.
    Transpose(usize),
    Reshape {
        below: Item,
        above: Item,
    },
    /// Follows each row with its own reverse, times that row's sign.
    Mirror(Constant),
    /// Keeps the first `above` floats of each row of `below`.
    Crop {
        below: usize,
        above: usize,
    },
    /// Puts this many rows of zeros on top.
    Pad(usize),
    /// The stages of `few`, which a GPU replaces by one product for a batch.
    #[cfg(gpu)]
    ByBatch {
        few: Route,
        many: Arc<crate::ops::BatchedTheta>,
        below: Item,
        above: Item,
    },
}

impl Stage {
    /// A custom op that runs up when the route does.
    pub fn op(op: Arc<dyn StageOp>, below: Item, above: Item) -> Self {
        Self::Op { op, direction: Direction::Up, below, above }
    }

    /// A custom op that runs down when the route runs up.
    pub fn transposed_op(op: Arc<dyn StageOp>, below: Item, above: Item) -> Self {
        Self::Op { op, direction: Direction::Down, below, above }
    }

    /// Multiplies by `[rows, columns]` complex numbers.
    pub fn turn(
        [rows, columns]: [usize; 2],
        values: impl Fn() -> Vec<Complex64> + Clone + Send + Sync + 'static,
    ) -> Self {
        let part = |pick: fn(Complex64) -> [f64; 2]| {
            let values = values.clone();
            Constant::new([1, rows, 2 * columns], move || {
                values().into_iter().flat_map(pick).collect()
            })
        };
        Self::Turn([part(|z| [z.re, z.re]), part(|z| [-z.im, z.im])])
    }

    fn run(&self, x: Tensor<4>, way: Direction) -> Tensor<4> {
        let [batch, planes, rows, floats] = x.dims();
        let up = way == Direction::Up;
        let result = |below: &Item, above: &Item| {
            let [planes, rows, floats] = if up { *above } else { *below };
            [batch, planes, rows, floats]
        };
        let swap_parts = |x: Tensor<4>| {
            let shape = x.dims();
            x.reshape([batch * planes * rows, shape[3] / 2, 2]).reversed(2).reshape(shape)
        };
        match self {
            Self::Op { op, direction, below, above } => op.clone().run(
                x,
                if up { *direction } else { direction.opposite() },
                result(below, above),
            ),
            Self::Scale(factors) => {
                let factors = factors.beside(&x);
                x * factors
            }
            Self::Turn([direct, crossed]) => {
                let direct = direct.beside(&x);
                let crossed = crossed.beside(&x);
                let crossed = swap_parts(x.clone()) * crossed;
                if up { x * direct + crossed } else { x * direct - crossed }
            }
            &Self::Transpose(width) => x
                .reshape([batch * planes, rows, floats / width, width])
                .swap_dims(1, 2)
                .reshape([batch, planes, floats / width, width * rows]),
            Self::Reshape { below, above } => x.reshape(result(below, above)),
            Self::Mirror(signs) => {
                let signs = signs.beside(&x);
                if up {
                    Tensor::cat(vec![x.clone(), reverse_complex(x) * signs], 3)
                } else {
                    let half = floats / 2;
                    x.clone().narrow(3, 0, half) + reverse_complex(x.narrow(3, half, half)) * signs
                }
            }
            Self::Crop { above, .. } if up => x.narrow(3, 0, *above),
            Self::Crop { below, above } => {
                let rest =
                    Tensor::zeros([batch, planes, rows, below - above], (&x.device(), x.dtype()));
                Tensor::cat(vec![x, rest], 3)
            }
            &Self::Pad(count) if up => {
                let zeros = Tensor::zeros([batch, planes, count, floats], (&x.device(), x.dtype()));
                Tensor::cat(vec![zeros, x], 2)
            }
            &Self::Pad(count) => x.narrow(2, count, rows - count),
            #[cfg(gpu)]
            Self::ByBatch { few, many, below, above } => {
                many.apply(&x, way, result(below, above)).unwrap_or_else(|| few.run(x, way))
            }
        }
    }
}

/// Stages in order from coefficients to samples.
#[derive(Clone)]
pub(crate) struct Route(pub Vec<Stage>);

impl Route {
    /// What one item asks of a GPU. The custom ops bound every other stage, apart from padding.
    pub fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        let mut padded_item = 0;
        let mut padding = 0;
        for stage in &self.0 {
            match stage {
                Stage::Op { op, below, above, .. } => {
                    let floats = below.iter().product::<usize>().max(above.iter().product());
                    needs = needs.and(op.needs()).and(Needs::items(floats));
                    for [planes, rows, floats] in [below, above] {
                        padded_item = padded_item.max(planes * rows * padded_row(*floats));
                    }
                }
                #[cfg(gpu)]
                Stage::ByBatch { few, .. } => needs = needs.and(few.needs()),
                // These stages make rows of other lengths, which padding at most doubles.
                Stage::Turn(_) | Stage::Mirror(_) | Stage::Transpose(_) => padding = 2,
                // These have Burn allocate a tensor of the shape that an op takes or gives.
                Stage::Scale(_) | Stage::Reshape { .. } | Stage::Crop { .. } | Stage::Pad(_) => {}
            }
        }
        let padded_item = padded_item.max(needs.item.saturating_mul(padding));
        needs.and(Needs { padded_item, ..Needs::default() })
    }

    /// Runs the stages from first to last on the way up, and their transposes from last to first on
    /// the way down.
    pub fn run(&self, x: Tensor<4>, way: Direction) -> Tensor<4> {
        let run = |x, stage: &Stage| stage.run(x, way);
        match way {
            Direction::Up => self.0.iter().fold(x, run),
            Direction::Down => self.0.iter().rev().fold(x, run),
        }
    }
}
