//! The forms of the recursion, and their coefficients.
//!
//! With x = cos θ, the functions obey (x − μₗ) Dₗ = Eₗ₊₁ Dₗ₊₁ + Eₗ Dₗ₋₁, where μₗ = mn / ℓ(ℓ+1) and
//! Eₗ = √((ℓ²−m²)(ℓ²−n²) / (4ℓ²−1)) / ℓ. Scaling step k by αₖ turns that into
//! pₖ₊₁ = (aₖ y + bₖ) pₖ − pₖ₋₁, two fused multiply-adds. The variable y is measured from the pole
//! for polar rings and from the equator for the others, so that its rounding is never magnified.
//!
//! Near a pole that form still subtracts nearly equal values, which costs f32 several digits. The
//! difference form does not: with u = 1 − x it carries Δ, the departure from the value at u = 0.

use super::lanes::{Lanes, ORDERS, PAIRS};
use crate::grid::Pair;

/// How the recursion is arranged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// Ishioka's (2018) form for n = 0, in x². Step k serves a degree ℓ with the parity of m, and
    /// the next: Dₗ₊₁ = x αₖ pₖ and Dₗ = Eₗ₊₁ αₖ pₖ + Eₗ αₖ₋₁ pₖ₋₁. So lanes of odd orders are one
    /// degree ahead.
    TwoDegree,
    /// One degree a step, for any n: Dₗ = αₖ pₖ.
    ThreeTerm,
    /// Δ ← cΔ − A u Dₗ, then Dₗ₊₁ = r Dₗ + Δ, for any n.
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

    /// The degree at step 0.
    pub fn origin(&self) -> usize {
        match self.form {
            Form::Difference => self.lowest_degree(0) / ALIGNMENT * ALIGNMENT,
            _ => self.lowest_degree(0),
        }
    }

    /// The steps that take every lane to the band-limit.
    pub fn steps(&self) -> usize {
        let degrees = self.band_limit - self.origin();
        if self.form == Form::TwoDegree { degrees.div_ceil(2) } else { degrees }
    }

    /// The state at step 0 of a lane whose first value is 1.
    ///
    /// A lane waits until the sweep reaches its lowest degree. In the difference form it holds its
    /// value. In the others its factor is 0, so each step gives its state a quarter turn.
    pub fn first_state(&self, lane: usize) -> [f64; 2] {
        let turns = match self.form {
            Form::TwoDegree => lane / 2,
            Form::ThreeTerm => self.lowest_degree(lane) - self.origin(),
            Form::Difference => 0,
        };
        [[1.0, 0.0], [0.0, -1.0], [-1.0, 0.0], [0.0, 1.0]][turns % 4]
    }

    /// The sign that takes step 0 to the southern ring. It alternates from degree to degree.
    pub fn southern_sign(&self) -> Lanes {
        let shift = |lane: usize| if self.n == 0 { self.first_order + lane } else { self.n };
        Lanes::from_fn(|lane| if (self.origin() + shift(lane)) % 2 == 1 { -1.0 } else { 1.0 })
    }
}

/// Up to [`PAIRS`] ring pairs that step together.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Group {
    /// The recursion's variable y for each pair of rings.
    pub(super) variable: [f64; PAIRS],
    /// Whether y is measured from the pole.
    pub(super) polar: bool,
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

/// The coefficients of one sweep. They cost O(L) to compute.
#[derive(Debug, Default)]
pub(crate) struct Recurrence {
    pub steps: Vec<Step>,
    /// The scale αₖ of each step.
    pub scales: Vec<Lanes>,
    /// The factors αₖ Eₗ₊₁ and αₖ Eₗ₊₂, for [`Form::TwoDegree`].
    pub couplings: Vec<[Lanes; 2]>,
    pub difference: bool,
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
            Form::TwoDegree => self.two_degree(sweep, m),
            Form::ThreeTerm => self.three_term(sweep, m, lowest),
            Form::Difference => self.difference(sweep, m, lowest),
        }
    }

    #[inline(always)]
    fn two_degree(&mut self, sweep: &Sweep, m: Lanes) {
        #[inline(always)]
        fn coupling_squared(l: Lanes, m: Lanes) -> Lanes {
            (l * l - m * m) / (l * l * 4.0 - 1.0)
        }
        let one = Lanes::splat(1.0);
        let mut carried = one;
        for k in 0..sweep.steps() {
            let l = Lanes::ODD + (sweep.origin() + 2 * k) as f64;
            let waiting = m - l;
            let l = m.if_positive(waiting, l);
            let squares = [coupling_squared(l + 1.0, m), coupling_squared(l + 2.0, m)];
            let first = squares[0].sqrt();
            let second = squares[1].sqrt();
            let scale = Lanes::ZERO.if_positive(waiting, one / (first * carried));
            self.push(squares[0] + squares[1], scale);
            self.couplings.push([scale * first, scale * second]);
            carried = one.if_positive(waiting, scale * second);
        }
    }

    #[inline(always)]
    fn three_term(&mut self, sweep: &Sweep, m: Lanes, lowest: Lanes) {
        let n = sweep.n as f64;
        let mut scale = Lanes::splat(1.0);
        for degree in sweep.origin()..sweep.band_limit {
            let waiting = lowest - degree as f64;
            let l = lowest.at_least(degree as f64);
            let next = l + 1.0;
            self.push(m * n / (l * next).at_least(1.0), Lanes::ZERO.if_positive(waiting, scale));
            let square = next * next;
            let inverse_squared =
                square * (square * 4.0 - 1.0) / ((square - m * m) * (square - n * n));
            scale = scale.if_positive(waiting, inverse_squared.sqrt() / scale);
        }
    }

    #[inline(always)]
    fn difference(&mut self, sweep: &Sweep, m: Lanes, lowest: Lanes) {
        let n = sweep.n as f64;
        let high = m.at_least(n);
        let low = m + n - high;
        for degree in sweep.origin()..sweep.band_limit {
            let l = Lanes::splat(degree as f64);
            let next = Lanes::splat(degree as f64 + 1.0);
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

    /// Adds the step whose factor is `scale`² · (x − `centre`), with x² for x in two degrees.
    #[inline(always)]
    fn push(&mut self, centre: Lanes, scale: Lanes) {
        let slope = scale * scale;
        self.steps.push([
            slope,
            slope * (Lanes::ZERO - centre),
            slope * (Lanes::splat(1.0) - centre),
        ]);
        self.scales.push(scale);
    }
}
