//! The stages that bring coefficients to scattered points, after Reinecke, Belkner and Carron (2023).
//!
//! Continued over the poles, a field is a Fourier series in both θ and φ. So a non-uniform FFT
//! evaluates it: divide each frequency by that of a window, sample on a grid twice as fine as the
//! series needs, and sum under the window around each point. The θ stage runs on only L rings.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{
    assembly::theta_stage,
    resample,
    route::{Item, Route, Stage, StageOp},
};
use crate::{
    grid::Circle,
    ops::{
        Direction, Fourier, Interpolation, MOST_TAPS, Needs, Op, Pieces, Samples, Sites,
        ThetaResample, ThetaSpec, Window, elementwise,
    },
    util::{Constant, smooth_size},
};

pub(crate) struct Torus {
    /// The route from the coefficients to the fine grid.
    pub route: Route,
    /// The shape of one item's samples on the fine grid.
    pub above: Item,
    pieces: Arc<Pieces>,
    width: usize,
    parity: f64,
}

/// Divides each order by the window's Fourier transform, on all threads.
struct OrderGains(Constant);

impl StageOp for OrderGains {
    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn run(self: Arc<Self>, input: Tensor<4>, _: Direction, _: [usize; 4]) -> Tensor<4> {
        let gains = self.0.beside(&input);
        let [scaled] = elementwise([input, gains], |[value, gain]| [value * gain]);
        scaled
    }
}

impl Torus {
    /// The rows and columns of the fine grid, whatever the window.
    pub fn grid(spec: &ThetaSpec) -> [usize; 2] {
        let half = |limit: usize| smooth_size(MOST_TAPS.max(2 * limit));
        [half(spec.band_limit), 2 * half(spec.order_limit)]
    }

    pub fn new(spec: &ThetaSpec, window: Window) -> Self {
        let [rows, columns] = Self::grid(spec);
        let orders = spec.columns();
        let samples = if spec.real { Samples::Hermitian } else { Samples::Complex };
        let shared_spec = spec.clone();
        let width = samples.width();
        let gains =
            move || shared_spec.orders().flat_map(|m| [window.gain(m, columns); 2]).collect();
        let circle = Circle { points: 2 * rows, staggered: true };
        let in_theta =
            ThetaResample { window: Some(window), ..resample::interpolation(spec, circle) };
        let in_phi = Fourier::new(vec![columns; rows], -(spec.centre() as i64), orders, samples);
        let below = [1, spec.band_limit, 2 * orders];
        let above = [1, rows, width * columns];
        Self {
            route: Route(vec![
                Stage::op(
                    Arc::new(OrderGains(Constant::new([1, 1, 2 * orders], gains))),
                    below,
                    below,
                ),
                theta_stage(&resample::inner_spec(spec)),
                resample::fused(in_theta),
                Stage::op(Op::new(in_phi), [1, rows, 2 * orders], above),
            ]),
            above,
            pieces: window.pieces().into(),
            width,
            parity: if spec.spins[0] % 2 == 0 { 1.0 } else { -1.0 },
        }
    }

    /// The route from the fine grid to the values at `sites`, or to their slopes along an axis: θ,
    /// then φ.
    pub fn to_points(&self, sites: &Arc<Sites>, slope: Option<usize>) -> Route {
        let mut pieces = [self.pieces.clone(), self.pieces.clone()];
        if let Some(axis) = slope {
            pieces[axis] = self.pieces.slopes([2 * sites.grid[0], sites.grid[1]][axis]).into();
        }
        let width = self.width;
        let parity = self.parity;
        let op = Interpolation { sites: sites.clone(), pieces, width, parity };
        Route(vec![Stage::op(Op::new(op), self.above, [1, 1, width * sites.count])])
    }
}
