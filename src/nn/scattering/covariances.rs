//! The statistics of a batch, their normalisation, and the distance between two sets of them.

use std::{fmt, sync::Arc};

use burn::tensor::{DType, Tensor};

use super::layout::{Kind, Layout};
use crate::{ops, util::Lazy};

/// The scattering covariances of a batch of fields, as [`Scattering`](super::Scattering) defines them.
///
/// Scales run from the coarsest to the finest. Everything is differentiable.
///
/// ```
/// # use burn::tensor::{Device, Distribution, Tensor};
/// # use burn_harmonics::{ComplexTensor, nn::*};
/// # let device = Device::flex();
/// let scattering = ScatteringConfig::new(8, 2).init(&device)?;
/// let floats = Tensor::random([1, 8, 16], Distribution::Default, &device);
/// let target = scattering.forward(ComplexTensor::from_interleaved(floats));
/// let scaled = target.normalised_by(&target);
/// assert!((scaled.p00() - 1.0).abs().max().into_scalar::<f32>() < 1e-5);
/// assert_eq!(scaled.distance(&scaled).into_scalar::<f32>(), 0.0);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone)]
pub struct Covariances {
    values: Tensor<2>,
    layout: Arc<Layout>,
    /// The factor on each statistic when covariances are [`normalised_by`](Self::normalised_by)
    /// these.
    factors: Arc<Lazy<Tensor<2>>>,
}

impl Covariances {
    pub(super) fn new(values: Tensor<2>, layout: Arc<Layout>) -> Self {
        Self { values, layout, factors: Arc::default() }
    }

    /// All statistics as `[batch, count]`: the mean, the variance, S1, P00, C01 and C11, as in s2scat.
    pub fn values(&self) -> Tensor<2> {
        self.values.clone()
    }

    /// The size of the mean of each field, which is |f₀₀| / √4π, as `[batch]`.
    pub fn mean(&self) -> Tensor<1> {
        self.part(Kind::Mean, [self.batch()])
    }

    /// Σ |fₗₘ|² / 4π over ℓ > 0, as `[batch]`.
    pub fn variance(&self) -> Tensor<1> {
        self.part(Kind::Variance, [self.batch()])
    }

    /// The mean modulus of each map, as `[batch, scales, orientations]`.
    pub fn s1(&self) -> Tensor<3> {
        self.part(Kind::S1, [self.batch(), self.layout.scales, self.layout.orientations])
    }

    /// The mean square of each wavelet map, in the same shape as [`s1`](Self::s1).
    pub fn p00(&self) -> Tensor<3> {
        self.part(Kind::P00, [self.batch(), self.layout.scales, self.layout.orientations])
    }

    /// `[batch, count]`: for each j₁ in turn, `[j₂, a, b]` over the finer scales j₂.
    pub fn c01(&self) -> Tensor<2> {
        self.part(Kind::C01, [self.batch(), self.layout.range(Kind::C01).len()])
    }

    /// `[batch, count]`: for each j₁ in turn, `[j₂, j₃, a, a′, b]` over the finer scales j₂ and j₃.
    pub fn c11(&self) -> Tensor<2> {
        self.part(Kind::C11, [self.batch(), self.layout.range(Kind::C11).len()])
    }

    /// Divides by the P00 of `reference`, here called P, as s2scat does.
    ///
    /// That gives S1 / √P(j, a), P00 / P(j, a), C01 / √(P(j₁, a) P(j₁, b)) and
    /// C11 / √(P(j₁, a) P(j₁, a′)). The mean and the variance stay as they are. A P of zero counts
    /// as 1, and no gradient flows to `reference`.
    ///
    /// # Panics
    /// If `reference` has other scales or orientations, or a batch that is neither this one nor 1.
    #[must_use]
    #[track_caller]
    pub fn normalised_by(&self, reference: &Self) -> Self {
        self.check_beside(reference);
        let dtype = ops::common_type(self.values.dtype(), reference.values.dtype());
        let values = ops::cast(self.values(), dtype);
        if self.batch() == 0 {
            return Self::new(values, self.layout.clone());
        }
        let factors = reference.factors.get_or_build(|| reference.find_factors()).clone();
        let values = ops::in_full_precision(values, |values| {
            let factors = ops::cast(factors, values.dtype());
            values * factors
        });
        Self::new(values, self.layout.clone())
    }

    /// The mean squared difference in each of the six kinds of statistic, summed, as `[batch]`.
    ///
    /// It is the loss that s2scat's generator lowers, once both sides are normalised by the target.
    ///
    /// # Panics
    /// If the two sets of statistics do not fit together, as [`normalised_by`](Self::normalised_by)
    /// describes.
    #[track_caller]
    pub fn distance(&self, target: &Self) -> Tensor<1> {
        self.check_beside(target);
        if self.batch() == 0 {
            return ops::reshape_empty(ops::promote(self.values(), target.values()).0, [0]);
        }
        ops::both_in_full_precision(self.values(), target.values(), |values, target| {
            let difference = values.clone() - target;
            let shares = self.layout.shares.beside(&values).reshape([1, -1]);
            ops::long_sum(difference.clone() * shares * difference, 1).squeeze_dim(1)
        })
    }

    fn batch(&self) -> usize {
        self.values.dims()[0]
    }

    fn part<const D: usize>(&self, kind: Kind, shape: [usize; D]) -> Tensor<D> {
        let range = self.layout.range(kind);
        if self.batch() == 0 {
            return ops::reshape_empty(self.values(), shape);
        }
        self.values().narrow(1, range.start, range.len()).reshape(shape)
    }

    #[track_caller]
    fn check_beside(&self, other: &Self) {
        let sizes = |set: &Self| (set.layout.scales, set.layout.orientations);
        assert!(
            sizes(self) == sizes(other) && [1, self.batch()].contains(&other.batch()),
            "expected {self:?}, or the same for a batch of 1, found {other:?}"
        );
    }

    fn find_factors(&self) -> Tensor<2> {
        let power = self.p00().without_autodiff().reshape([self.batch() as i64, 1, 1, -1]);
        let power = ops::cast(power, ops::full_precision(self.values.dtype()));
        // The reciprocal of anything smaller would overflow.
        let least =
            if power.dtype() == DType::F64 { f64::MIN_POSITIVE } else { f32::MIN_POSITIVE.into() };
        let roots = power.clone().mask_fill(power.lower_elem(least), 1.0).sqrt().recip();
        let roots = Tensor::cat(vec![roots.clone(), roots.narrow(3, 0, 1).ones_like()], 3);
        let [first, second] =
            self.layout.divisors.each_ref().map(|op| ops::sparse_product(op, roots.clone()));
        (first * second).reshape(self.values.dims())
    }
}

impl fmt::Debug for Covariances {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Covariances")
            .field("batch", &self.batch())
            .field("scales", &self.layout.scales)
            .field("orientations", &self.layout.orientations)
            .finish_non_exhaustive()
    }
}
