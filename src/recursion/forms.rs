//! The forms of the recursion, their coefficients, and the loop that steps them.
//!
//! With x = cos θ, the functions obey (x − μₗ) Dₗ = Eₗ₊₁ Dₗ₊₁ + Eₗ Dₗ₋₁, where μₗ = mn / ℓ(ℓ+1) and
//! Eₗ = √((ℓ²−m²)(ℓ²−n²) / (4ℓ²−1)) / ℓ. Scaling step k by αₖ turns that into
//! pₖ₊₁ = (aₖ y + bₖ) pₖ − pₖ₋₁, two fused multiply-adds. The variable y is measured from the pole
//! for polar rings and from the equator for the others, so that its rounding is never magnified.
//!
//! Near a pole that form still subtracts nearly equal values, which costs f32 several digits. The
//! difference form does not: with u = 1 − x it carries Δ, the departure from the value at u = 0.

use pulp::Simd;

use super::lanes::{Lanes, ORDERS, PAIRS};
use crate::grid::Pair;

/// How the recursion is arranged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// Ishioka's (2018) form for n = 0, in x². Step k serves ℓ = m + 2k and the degree after it:
    /// Dₗ₊₁ = x αₖ pₖ and Dₗ = Eₗ₊₁ αₖ pₖ + Eₗ αₖ₋₁ pₖ₋₁.
    TwoDegree,
    /// One degree a step, for any n: Dₗ = αₖ pₖ.
    ThreeTerm,
    /// Δ ← cΔ − A u Dₗ, then Dₗ₊₁ = r Dₗ + Δ, for any n. All lanes are at the same degree, and a
    /// lane holds its first value until the sweep reaches it.
    Difference,
}

/// A sweep in the difference form starts at a multiple of this degree.
pub(crate) const ALIGNMENT: usize = 8;

/// The two values that each lane of a group carries from step to step: pₖ, then pₖ₋₁ or Δ.
pub(crate) type State = [[Lanes; PAIRS]; 2];

/// One run of the recursion: [`ORDERS`] orders ±(`first_order` + lane) at one n ≥ 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sweep {
    pub form: Form,
    pub first_order: usize,
    /// Whether the orders are negative.
    pub negative: bool,
    pub n: usize,
    pub band_limit: usize,
}

impl Sweep {
    /// The signed order m of a lane.
    pub fn order(&self, lane: usize) -> i64 {
        let size = (self.first_order + lane) as i64;
        if self.negative { -size } else { size }
    }

    /// The degree at which a lane starts.
    pub fn lowest_degree(&self, lane: usize) -> usize {
        self.n.max(self.first_order + lane)
    }

    /// The degree of a lane at step 0.
    pub fn origin(&self, lane: usize) -> usize {
        match self.form {
            Form::Difference => self.lowest_degree(0) / ALIGNMENT * ALIGNMENT,
            _ => self.lowest_degree(lane),
        }
    }

    /// The steps that take every lane to the band-limit.
    pub fn steps(&self) -> usize {
        let degrees = self.band_limit - self.origin(0);
        if self.form == Form::TwoDegree { degrees.div_ceil(2) } else { degrees }
    }
}

/// Up to [`PAIRS`] ring pairs that step together.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Group {
    /// y of each pair.
    variable: [f64; PAIRS],
    /// Whether y is measured from the pole.
    polar: bool,
}

impl Group {
    pub fn new(pairs: &[Pair], form: Form) -> Self {
        // The switch lies where y has the same size measured from either end.
        let halfway = if form == Form::TwoDegree { 1.0 - 0.5f64.sqrt() } else { 0.5 };
        let polar = form == Form::Difference || pairs[0].versine.hi() < halfway;
        let mut variable = [0.0; PAIRS];
        for (y, pair) in variable.iter_mut().zip(pairs) {
            let x = 1.0 - pair.versine;
            let from_equator = if form == Form::TwoDegree { x * x } else { x };
            let from_pole =
                -pair.versine * if form == Form::TwoDegree { x + 1.0 } else { 1.0.into() };
            *y = if polar { from_pole } else { from_equator }.hi();
        }
        Self { variable, polar }
    }
}

/// aₖ, then bₖ for equatorial and for polar groups. In the difference form: A, r and c.
pub(crate) type Step = [Lanes; 3];

/// The coefficients of one sweep. They cost O(L) to compute, so they are never stored for long.
#[derive(Debug, Default)]
pub(crate) struct Recurrence {
    pub steps: Vec<Step>,
    /// αₖ.
    pub scales: Vec<Lanes>,
    /// αₖ Eₗ₊₁ and αₖ Eₗ₊₂, for [`Form::TwoDegree`].
    pub couplings: Vec<[Lanes; 2]>,
    difference: bool,
}

impl Recurrence {
    /// Replaces the coefficients by those of `sweep`.
    #[inline(always)]
    pub fn prepare(&mut self, sweep: &Sweep) {
        self.difference = sweep.form == Form::Difference;
        self.steps.clear();
        self.scales.clear();
        self.couplings.clear();
        let m = Lanes::from_fn(|lane| sweep.order(lane) as f64);
        let lowest = Lanes::from_fn(|lane| sweep.lowest_degree(lane) as f64);
        match sweep.form {
            Form::TwoDegree => self.two_degree(m, sweep.steps()),
            Form::ThreeTerm => self.three_term(m, sweep.n as f64, lowest, sweep.steps()),
            Form::Difference => self.difference(sweep, m, lowest),
        }
    }

    #[inline(always)]
    fn two_degree(&mut self, m: Lanes, steps: usize) {
        #[inline(always)]
        fn coupling_squared(l: Lanes, m: Lanes) -> Lanes {
            (l * l - m * m) / (l * l * 4.0 - 1.0)
        }
        let one = Lanes::splat(1.0);
        let mut first_squared = coupling_squared(m + 1.0, m);
        let mut first = first_squared.sqrt();
        let mut scale = one / first;
        for k in 0..steps {
            let l = m + 2.0 * k as f64;
            let second_squared = coupling_squared(l + 2.0, m);
            let second = second_squared.sqrt();
            let slope = scale * scale;
            let centre = first_squared + second_squared;
            self.push(slope, centre, scale);
            self.couplings.push([scale * first, scale * second]);
            first_squared = coupling_squared(l + 3.0, m);
            first = first_squared.sqrt();
            scale = one / (second * first * scale);
        }
    }

    #[inline(always)]
    fn three_term(&mut self, m: Lanes, n: f64, lowest: Lanes, steps: usize) {
        let mut scale = Lanes::splat(1.0);
        for k in 0..steps {
            let l = lowest + k as f64;
            let next = l + 1.0;
            self.push(scale * scale, m * n / (l * next).at_least(1.0), scale);
            let square = next * next;
            let inverse_squared =
                square * (square * 4.0 - 1.0) / ((square - m * m) * (square - n * n));
            scale = inverse_squared.sqrt() / scale;
        }
    }

    #[inline(always)]
    fn difference(&mut self, sweep: &Sweep, m: Lanes, lowest: Lanes) {
        let n = sweep.n as f64;
        let high = m.at_least(n);
        let low = m + n - high;
        for degree in sweep.origin(0)..sweep.band_limit {
            let (l, next) = (Lanes::splat(degree as f64), Lanes::splat(degree as f64 + 1.0));
            let rising = (next + high) * (next - low);
            let falling = (next - high) * (next + low) * (l * 2.0 + 1.0);
            let ratio = (rising * (l * 2.0 + 3.0) / falling).sqrt();
            let unit = ratio * next / rising;
            let carry = (l - high) * (l + low) / l.at_least(1.0) * unit;
            let mut step = [unit * (l * 2.0 + 1.0), ratio, carry];
            for lane in (0..ORDERS).filter(|&lane| l.0[0] < lowest.0[lane]) {
                (step[0].0[lane], step[1].0[lane], step[2].0[lane]) = (0.0, 1.0, 0.0);
            }
            self.steps.push(step);
            self.scales.push(Lanes::splat(1.0));
        }
    }

    /// Adds the step whose factor is `slope` · (x − `centre`), with x² in place of x for two degrees.
    #[inline(always)]
    fn push(&mut self, slope: Lanes, centre: Lanes, scale: Lanes) {
        self.steps.push([
            slope,
            slope * (Lanes::ZERO - centre),
            slope * (Lanes::splat(1.0) - centre),
        ]);
        self.scales.push(scale);
    }

    /// Writes pₖ for k from `first` into `tile`, and leaves `state` at the step after the last.
    #[inline(always)]
    pub fn advance<S: Simd>(
        &self,
        simd: S,
        group: &Group,
        first: usize,
        state: &mut State,
        tile: &mut [[Lanes; PAIRS]],
    ) {
        let steps = &self.steps[first..first + tile.len()];
        let side = usize::from(group.polar);
        for part in 0..ORDERS / S::F64_LANES {
            let mut y = [simd.splat_f64s(0.0); PAIRS];
            let (mut current, mut previous) = (y, y);
            for pair in 0..PAIRS {
                y[pair] = simd.splat_f64s(group.variable[pair]);
                current[pair] = state[0][pair].load::<S>(part);
                previous[pair] = state[1][pair].load::<S>(part);
            }
            if self.difference {
                for (step, row) in steps.iter().zip(tile.iter_mut()) {
                    let (slope, ratio, carry) =
                        (step[0].load::<S>(part), step[1].load::<S>(part), step[2].load::<S>(part));
                    for pair in 0..PAIRS {
                        row[pair].store::<S>(part, current[pair]);
                        let pull = simd.mul_f64s(slope, y[pair]);
                        let carried = simd.mul_f64s(carry, previous[pair]);
                        previous[pair] = simd.mul_add_e_f64s(pull, current[pair], carried);
                        current[pair] = simd.mul_add_e_f64s(ratio, current[pair], previous[pair]);
                    }
                }
            } else {
                for (step, row) in steps.iter().zip(tile.iter_mut()) {
                    let (slope, intercept) =
                        (step[0].load::<S>(part), step[1 + side].load::<S>(part));
                    for pair in 0..PAIRS {
                        row[pair].store::<S>(part, current[pair]);
                        let factor = simd.mul_add_e_f64s(slope, y[pair], intercept);
                        let next = simd.mul_add_e_f64s(
                            factor,
                            current[pair],
                            simd.neg_f64s(previous[pair]),
                        );
                        previous[pair] = current[pair];
                        current[pair] = next;
                    }
                }
            }
            for pair in 0..PAIRS {
                state[0][pair].store::<S>(part, current[pair]);
                state[1][pair].store::<S>(part, previous[pair]);
            }
        }
    }
}
