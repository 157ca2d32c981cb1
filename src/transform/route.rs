//! A chain of linear stages, which runs forwards or as its own transpose.
//!
//! Every stage takes `[batch, spins, rows, floats]`, with real and imaginary parts side by side.
//! All but [`Stage::Apply`] are plain Burn ops, and autodiff differentiates them.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::constant::Constant;
use crate::ops::{self, Direction, Needs, Operator};

/// One step, described on the way up: from coefficients towards samples.
#[derive(Clone)]
pub(super) enum Stage {
    /// A custom op run in `direction`, between these shapes of the last two axes.
    Apply { operator: Arc<Operator>, direction: Direction, below: [usize; 2], above: [usize; 2] },
    /// Multiplies by real numbers.
    Scale(Constant),
    /// Multiplies by complex numbers a + ib, held as (a, a) and (−b, b).
    Turn([Constant; 2]),
    /// Exchanges rows and columns of complex numbers.
    Transpose,
    /// Follows each row with its own reverse, times that row's sign.
    Mirror(Constant),
    /// Keeps the first `above` floats of each row of `below`.
    Crop { below: usize, above: usize },
}

impl Stage {
    /// A custom op that runs up when the route does.
    pub fn apply(operator: Operator, below: [usize; 2], above: [usize; 2]) -> Self {
        Self::Apply { operator: Arc::new(operator), direction: Direction::Up, below, above }
    }

    /// A custom op that runs down when the route runs up.
    pub fn apply_transposed(operator: Operator, below: [usize; 2], above: [usize; 2]) -> Self {
        Self::Apply { operator: Arc::new(operator), direction: Direction::Down, below, above }
    }

    /// Multiplies by `[rows, columns]` complex numbers, which `values` gives as `[re, im]`.
    pub fn turn(
        [rows, columns]: [usize; 2],
        values: impl Fn() -> Vec<[f64; 2]> + Clone + Send + Sync + 'static,
    ) -> Self {
        let part = |pick: fn([f64; 2]) -> [f64; 2]| {
            let values = values.clone();
            Constant::new([1, rows, 2 * columns], move || {
                values().into_iter().flat_map(pick).collect()
            })
        };
        Self::Turn([part(|[re, _]| [re, re]), part(|[_, im]| [-im, im])])
    }

    fn run(&self, x: Tensor<4>, way: Direction) -> Tensor<4> {
        let [batch, spins, rows, floats] = x.dims();
        let up = way == Direction::Up;
        let reverse = |x: Tensor<4>, axis: isize| {
            let shape = x.dims();
            x.reshape([batch * spins * rows, shape[3] / 2, 2]).flip([axis]).reshape(shape)
        };
        match self {
            Self::Apply { operator, direction, below, above } => {
                let (direction, [rows, floats]) =
                    if up { (*direction, *above) } else { (direction.opposite(), *below) };
                ops::apply(x, operator, direction, [batch, spins, rows, floats])
            }
            Self::Scale(factors) => {
                let factors = factors.beside(&x);
                x * factors
            }
            Self::Turn([direct, crossed]) => {
                let (direct, crossed) = (direct.beside(&x), crossed.beside(&x));
                let crossed = reverse(x.clone(), 2) * crossed;
                if up { x * direct + crossed } else { x * direct - crossed }
            }
            Self::Transpose => x
                .reshape([batch * spins, rows, floats / 2, 2])
                .swap_dims(1, 2)
                .reshape([batch, spins, floats / 2, 2 * rows]),
            Self::Mirror(signs) => {
                let signs = signs.beside(&x);
                if up {
                    Tensor::cat(vec![x.clone(), reverse(x, 1) * signs], 3)
                } else {
                    let half = floats / 2;
                    x.clone().narrow(3, 0, half) + reverse(x.narrow(3, half, half), 1) * signs
                }
            }
            Self::Crop { above, .. } if up => x.narrow(3, 0, *above),
            Self::Crop { below, above } => {
                let rest =
                    Tensor::zeros([batch, spins, rows, below - above], (&x.device(), x.dtype()));
                Tensor::cat(vec![x, rest], 3)
            }
        }
    }
}

/// Stages in order from coefficients to samples.
#[derive(Clone)]
pub(super) struct Route(pub Vec<Stage>);

impl Route {
    /// What one item of `spins` planes asks of a device. The custom ops bound every other stage.
    pub fn needs(&self, spins: usize) -> Needs {
        self.0.iter().fold(Needs::default(), |needs, stage| match stage {
            Stage::Apply { operator, below, above, .. } => {
                let floats = (below[0] * below[1]).max(above[0] * above[1]);
                needs.and(operator.needs()).and(Needs::items(spins * floats))
            }
            _ => needs,
        })
    }

    pub fn up(&self, x: Tensor<4>) -> Tensor<4> {
        self.0.iter().fold(x, |x, stage| stage.run(x, Direction::Up))
    }

    /// The transpose of [`up`](Self::up).
    pub fn down(&self, x: Tensor<4>) -> Tensor<4> {
        self.0.iter().rev().fold(x, |x, stage| stage.run(x, Direction::Down))
    }
}
