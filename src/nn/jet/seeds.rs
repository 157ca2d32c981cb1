//! The jets that a network on the sphere starts from, and the points at which it is trained.

use std::f64::consts::{PI, TAU};

use burn::tensor::{DType, Distribution, Tensor, TensorCreationOptions, TensorData};

use super::parts::Jet;
use crate::ops::{self, elementwise};

/// The largest band-limit of harmonic features. It gives 65,536 of them for each point.
pub(in crate::nn) const MOST_HARMONICS: usize = 256;

/// Draws points that are spread uniformly by area, as `[count, 2]` with θ and φ in radians.
///
/// `options` is a `&Device`, or a `(&Device, DType)`. The numbers come from Burn's generator.
pub fn uniform_points(count: usize, options: impl Into<TensorCreationOptions>) -> Tensor<2> {
    let zeros = Tensor::<2>::zeros([count, 2], options);
    if count == 0 {
        return zeros;
    }
    // Some GPUs have no arc cosine in f64, and a random point needs no more digits than f32 has.
    let draw = |low: f64, high: f64| {
        Tensor::<2>::random(
            [count, 1],
            Distribution::Uniform(low, high),
            (&zeros.device(), DType::F32),
        )
    };
    let theta = draw(-1.0, 1.0).clamp(-1.0, 1.0).acos();
    ops::cast(Tensor::cat(vec![theta, draw(0.0, TAU)], 1), zeros.dtype())
}

/// Counts the points, and panics unless their shape is `[points, 2]`.
#[track_caller]
pub(in crate::nn) fn count_points(points: &Tensor<2>) -> usize {
    let found = points.dims();
    assert!(found[1] == 2, "expected points of shape [points, 2], found {found:?}");
    found[0]
}

impl Jet<2> {
    /// The unit vectors (x, y, z) of some points, as `[points, 3]`.
    ///
    /// `points` is `[points, 2]`, with θ and φ in radians.
    ///
    /// # Panics
    /// If the points have another shape.
    #[track_caller]
    pub fn position(points: Tensor<2>) -> Self {
        if count_points(&points) == 0 {
            return Self::constant(ops::reshape_empty(points, [0, 3]));
        }
        let axes = Tensor::<2>::from_data([[0.0, 1.0, 2.0]], (&points.device(), points.dtype()));
        let [theta, phi] = [0, 1].map(|angle| points.clone().narrow(1, angle, 1));
        let [value, east, north, laplacian] =
            elementwise([theta, phi, axes], |[theta, phi, axis]| {
                let vector =
                    |[x, y, z]: [_; 3]| axis.lower(0.5).choose(x, axis.lower(1.5).choose(y, z));
                let position =
                    vector([theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()]);
                let east = vector([-phi.sin(), phi.cos(), 0.0.into()]);
                let north =
                    vector([-theta.cos() * phi.cos(), -theta.cos() * phi.sin(), theta.sin()]);
                [position, east, north, -2.0 * position]
            });
        Self::new(value, [east, north], laplacian)
    }

    /// The real orthonormal harmonics of degrees ℓ < L at some points, as `[points, L²]`.
    ///
    /// Feature ℓ² + ℓ + m is (−1)ᵐ √2 Re Yₗₘ for m > 0, Yₗ₀ for m = 0, and (−1)ᵐ √2 Im Yₗ,₋ₘ for m < 0. So
    /// those of degree 1 are multiples of y, z and x.
    ///
    /// # Panics
    /// If the points are not `[points, 2]`, or L is not from 1 to 256.
    #[track_caller]
    pub fn harmonics(points: Tensor<2>, band_limit: usize) -> Self {
        assert!(
            (1..=MOST_HARMONICS).contains(&band_limit),
            "the band-limit of harmonic features is {band_limit}, but it must be from 1 to {MOST_HARMONICS}"
        );
        if count_points(&points) == 0 {
            return Self::constant(ops::reshape_empty(points, [0, band_limit.pow(2)]));
        }
        Self::in_full_precision(points, |points| Self::harmonics_by_recursion(points, band_limit))
    }

    /// Runs `work` in f32 if the points have half precision, so that its result is rounded only once.
    pub(in crate::nn) fn in_full_precision(
        points: Tensor<2>,
        work: impl FnOnce(Tensor<2>) -> Self,
    ) -> Self {
        let dtype = points.dtype();
        work(ops::cast(points, ops::full_precision(dtype)))
            .map_linear(|part| ops::cast(part, dtype))
    }

    /// The work of [`harmonics`](Self::harmonics), for at least one point in f32 or f64.
    fn harmonics_by_recursion(points: Tensor<2>, band_limit: usize) -> Self {
        let position = Self::position(points);
        let [x, y, z] = [0, 1, 2].map(|axis| position.clone().narrow(1, axis, 1));
        let like = z.value().without_autodiff();
        let highest = band_limit as i64 - 1;
        // This makes a row with a number for each order m, from the lowest to the highest.
        let row = |entry: &dyn Fn(f64) -> f64| {
            let entries: Vec<f64> = (-highest..=highest).map(|m| entry(m as f64)).collect();
            let data = TensorData::new(entries, [1, 2 * band_limit - 1]);
            Self::constant(Tensor::from_data(data, (&like.device(), like.dtype())))
        };

        // A harmonic with |m| = ℓ is the real or the imaginary part of a multiple of (x + iy)ˡ. Each
        // of the others follows from the two degrees before it, for all orders at once.
        let mean = (4.0 * PI).sqrt().recip();
        let mut real = Self::constant(like.full_like(mean * 2.0_f64.sqrt()));
        let mut imaginary = Self::constant(like.zeros_like());
        let mut now =
            Self::constant(like.ones_like()) * row(&|m| if m == 0.0 { mean } else { 0.0 });
        let mut before = row(&|_| 0.0);
        let mut degrees = vec![now.clone().narrow(1, band_limit - 1, 1)];
        for degree in 1..band_limit {
            let l = degree as f64;
            let gain = (1.0 + 0.5 / l).sqrt();
            let factors = [real, imaginary, x.clone(), y.clone()];
            real = Self::apply(factors.clone(), |[re, im, x, y]| gain * (re * x - im * y));
            imaginary = Self::apply(factors, |[re, im, x, y]| gain * (re * y + im * x));

            let coupling = |l: f64, m: f64| ((l * l - m * m) / (4.0 * l * l - 1.0)).max(0.0).sqrt();
            let inverse = row(&|m| if m.abs() < l { coupling(l, m).recip() } else { 0.0 });
            let lower = row(&|m| if m.abs() < l - 1.0 { coupling(l - 1.0, m) } else { 0.0 });
            let [is_cosine, is_sine] = [l, -l].map(|order| row(&|m| f64::from(m == order)));
            let terms = [
                now.clone(),
                before,
                z.clone(),
                real.clone(),
                imaginary.clone(),
                inverse,
                lower,
                is_cosine,
                is_sine,
            ];
            let next = Self::apply(
                terms,
                |[now, before, z, re, im, inverse, lower, is_cosine, is_sine]| {
                    inverse * (z * now - lower * before) + is_cosine * re + is_sine * im
                },
            );
            before = std::mem::replace(&mut now, next);
            degrees.push(now.clone().narrow(1, band_limit - 1 - degree, 2 * degree + 1));
        }
        Self::cat(degrees, 1)
    }
}
