//! The paper's θ stage: the recursion over order, with each order summed as soon as it is known.
//!
//! Every degree, ring and spin steps at once, with no branch on the data. Each step divides the
//! last two values by the larger, and multiplies that into a running scale. The paper keeps the
//! scale as a logarithm. Here it is a float and a count of levels, since a GPU's `exp` may be wrong.
//!
//! The first axis of the state is the half, then the spin. Half 0 is at order m, and half 1 at −m.

use burn::tensor::{Bool, DType, Device, Tensor, TensorData};

use crate::{
    grid::{Latitude, Pair},
    ops::{runtime::Direction, theta::ThetaSpec},
    recursion::{
        StartValues,
        order::{Angle, coefficients},
        power_of_two,
    },
    util::{LazyMap, Rearrange},
};

#[derive(Debug, Default)]
pub(super) struct PriceMcEwen(LazyMap<(Device, DType), OrderTables>);

/// What a float type's range allows.
#[derive(Clone, Copy)]
struct FloatRange {
    /// Bits in one level of the scale. One step must not grow by more.
    level: i32,
    /// A scale at a depth above 0 is lifted a level when it passes 2^−`lift`.
    lift: i32,
    /// A ring with a smaller sin θ counts as a pole.
    polar: f64,
}

const SINGLE: FloatRange = FloatRange { level: 60, lift: 30, polar: 1e-12 };
const DOUBLE: FloatRange = FloatRange { level: 440, lift: 60, polar: 1e-30 };

#[derive(Clone)]
struct OrderTables {
    /// The signs, scales and depths at m = ±ℓ: `[halves · spins, rings, L]`.
    start: [Tensor<3>; 3],
    poles: Tensor<3, Bool>,
    /// λ, and whether the order belongs to the other half: `[halves · spins, rings, steps]`.
    lambdas: Tensor<3>,
    foreign: Tensor<3, Bool>,
    /// Three tables, as `[3, steps, L]`. The first is 1 where a degree waits for its first order.
    /// The others are the recursion's aₘ₋₁ and aₘ₋₁ / aₘ.
    factors: Tensor<3>,
}

/// The orders of half 0, from L − 1 down to the lowest at which the halves can meet.
fn orders(spec: &ThetaSpec) -> Vec<i64> {
    let lowest = spec.spin_sizes().into_iter().max().unwrap_or(0).min(spec.centre());
    (-(lowest as i64)..spec.band_limit as i64).rev().collect()
}

impl OrderTables {
    fn new(spec: &ThetaSpec, range: FloatRange, device: &Device, dtype: DType) -> Self {
        let latitudes = spec.latitudes();
        let orders = orders(spec);
        let degrees = spec.band_limit;
        let angle = |at: &Latitude| Angle {
            sine: (at.versine * (2.0 - at.versine)).sqrt().hi(),
            versine: at.versine.hi(),
            side: if at.south { -1 } else { 1 },
        };
        let angles: Vec<Angle> = latitudes.iter().map(angle).collect();
        let alone = |at: &Latitude| Pair { versine: at.versine, north: None, south: None };
        let starts = StartValues::new(&latitudes.iter().map(alone).collect::<Vec<_>>(), degrees);

        let halves: &[i64] = if spec.real { &[1] } else { &[1, -1] };
        let planes = halves.len() * spec.spins.len();
        let mut start = [1.0, 0.0, 0.0].map(|value| vec![value; planes * angles.len() * degrees]);
        let mut lambdas = Vec::new();
        let mut foreign = Vec::new();
        for plane in 0..planes {
            let half = halves[plane / spec.spins.len()];
            let n = -i64::from(spec.spins[plane % spec.spins.len()]);
            for l in n.abs()..degrees as i64 {
                // In the south, dˡₘₙ(π−θ) = (−1)ˡ⁺ᵐ dˡₘ,₋ₙ(θ).
                let either = starts.of(half * l, n).zip(starts.of(half * l, -n));
                for (ring, ((north, south), angle)) in either.zip(&angles).enumerate() {
                    let (value, depth) = if angle.sine < range.polar {
                        let sign =
                            if if angle.side > 0 { n } else { l } % 2 == 0 { 1.0 } else { -1.0 };
                        (sign * ((2 * l + 1) as f64 / (4.0 * std::f64::consts::PI)).sqrt(), 0.0)
                    } else {
                        if angle.side > 0 { north } else { south }
                            .in_levels(range.level, range.lift)
                    };
                    let at = (plane * angles.len() + ring) * degrees + l as usize;
                    (start[0][at], start[1][at], start[2][at]) =
                        (value.signum(), value.abs(), depth);
                }
            }
            for (angle, m) in
                angles.iter().flat_map(|angle| orders.iter().map(move |m| (angle, half * m)))
            {
                let polar = angle.sine < range.polar;
                let centre = angle.centre(n);
                lambdas.push(if polar { 0.0 } else { angle.lambda(m, n) });
                foreign.push(f64::from((m >= centre) != (half > 0) || (polar && m != centre)));
            }
        }

        let factor = |which: usize, m: i64, l: i64| match (which, -l < m && m <= l) {
            (0, moving) => f64::from(!moving),
            (_, true) => coefficients(l, m)[which - 1],
            (_, false) => 0.0,
        };
        let factors = (0..3 * orders.len() * degrees).map(|i| {
            factor(
                i / degrees / orders.len(),
                orders[i / degrees % orders.len()],
                (i % degrees) as i64,
            )
        });
        let poles = angles.iter().map(|angle| f64::from(angle.sine < range.polar));
        let upload = |values: Vec<f64>, shape: [usize; 3]| {
            Tensor::<3>::from_data(TensorData::new(values, shape), (device, dtype))
        };
        let state = [planes, angles.len(), degrees];
        let steps = [planes, angles.len(), orders.len()];
        Self {
            start: start.map(|values| upload(values, state)),
            poles: upload(poles.collect(), [1, angles.len(), 1]).greater_elem(0.0).expand(state),
            lambdas: upload(lambdas, steps),
            foreign: upload(foreign, steps).greater_elem(0.0),
            factors: upload(factors.collect(), [3, orders.len(), degrees]),
        }
    }
}

/// d = `value` · `scale` · 2^(−level · `depth`), and likewise for the order before.
struct OrderState {
    value: Tensor<3>,
    before: Tensor<3>,
    scale: Tensor<3>,
    depth: Tensor<3>,
}

impl OrderState {
    /// d at this step, or zero where it is negligible or the other half's.
    fn read(&self, tables: &OrderTables, step: usize) -> Tensor<3> {
        let foreign = tables.foreign.clone().narrow(2, step, 1).expand(self.value.dims());
        (self.value.clone() * self.scale.clone())
            .mask_fill(self.depth.clone().greater_elem(0.0).bool_or(foreign), 0.0)
    }

    fn advance(self, tables: &OrderTables, step: usize, range: FloatRange) -> Self {
        let Self { value, before, scale, depth } = self;
        let [waiting, a, ratio] =
            [0, 1, 2].map(|which| tables.factors.clone().narrow(0, which, 1).narrow(1, step, 1));
        let next = (tables.lambdas.clone().narrow(2, step, 1) * a + waiting) * value.clone()
            - ratio * before;
        let next = next.mask_where(tables.poles.clone(), value.clone());
        let size = next.clone().abs().max_pair(value.clone().abs());
        let scale = scale * size.clone();
        let lift = scale
            .clone()
            .greater_elem(power_of_two(-range.lift))
            .bool_and(depth.clone().greater_elem(0.0));
        Self {
            value: next / size.clone(),
            before: value / size,
            scale: scale.clone().mask_where(lift.clone(), scale * power_of_two(-range.level)),
            depth: depth.clone().mask_where(lift, depth - 1.0),
        }
    }
}

impl PriceMcEwen {
    pub fn apply(&self, spec: &ThetaSpec, input: Tensor<4>, direction: Direction) -> Tensor<4> {
        let device = input.device();
        let dtype = input.dtype();
        let range = if dtype == DType::F64 { DOUBLE } else { SINGLE };
        let tables = self.0.get_or_build((device.clone(), dtype), || {
            OrderTables::new(spec, range, &device, dtype)
        });
        let [batch, spins, rows, _] = input.dims();
        let columns = spec.columns();
        let input = input.reshape([batch, spins, rows, columns, 2]).with_axes([3, 1, 0, 4, 2]);
        let input = input.reshape([columns, spins, 2 * batch, rows]);
        let column = |m: i64| {
            input.clone().narrow(0, (spec.centre() as i64 + m) as usize, 1).squeeze_dim::<3>(0)
        };

        let [value, scale, depth] = tables.start.clone();
        let mut state = OrderState { before: value.zeros_like(), value, scale, depth };
        let mut sums = Vec::new();
        for (step, m) in orders(spec).into_iter().enumerate() {
            if m < spec.order_limit as i64 {
                let terms =
                    if spec.real { column(m) } else { Tensor::cat(vec![column(m), column(-m)], 0) };
                let d = state.read(&tables, step).unsqueeze_dim::<4>(1);
                sums.push(match direction {
                    Direction::Up => (d * terms.unsqueeze_dim(2)).sum_dim(3),
                    Direction::Down => (d * terms.unsqueeze_dim(3)).sum_dim(2).swap_dims(2, 3),
                });
            }
            state = state.advance(&tables, step, range);
        }

        // Half 0 went down through the columns, and half 1 up.
        let [planes, _, rows, _] = sums[0].dims();
        if sums.len() < columns {
            sums.push(Tensor::zeros(
                [planes, 2 * batch, rows, columns - sums.len()],
                (&device, dtype),
            ));
        }
        let sums = Tensor::cat(sums, 3);
        let upper = sums.clone().narrow(0, 0, spins).reversed(3);
        let whole = if spec.real { upper } else { upper + sums.narrow(0, spins, spins) };
        whole.reshape([spins, batch, 2, rows, columns]).with_axes([1, 0, 3, 4, 2]).reshape([
            batch,
            spins,
            rows,
            2 * columns,
        ])
    }
}
