//! The Wigner transform on SO(3) as users see it.

use std::{f64::consts::PI, fmt, marker::PhantomData, sync::Arc};

use burn::tensor::Device;

use super::{
    ComplexField, FieldKind, RealField, WignerConfig,
    field::sealed::Floats,
    plan::Plan,
    plan_config::{PlanConfig, Transform},
    shapes::check_shape,
};
use crate::{
    ComplexTensor, Error, Grid, layout, ops,
    stages::Map,
    util::{Constant, parameterless},
};

/// A plan for the Wigner transform on SO(3), built by [`WignerConfig`].
///
/// f(α, β, γ) = Σ (2ℓ+1)/8π² · fˡₘₙ · e^(imα) dˡₘₙ(β) e^(inγ)
///
/// Signals are `[.., 2N−1, rows, columns]`: γ = 2πk / (2N−1) in plane k, then β and α as the grid's
/// θ and φ. [`with_gamma_samples`](crate::WignerConfig::with_gamma_samples) puts a larger number in
/// the place of that 2N−1. Coefficients are `[.., 2N−1, L, 2L−1]`, with n in plane N−1+n and m in column L−1+m.
/// Entries with ℓ < max(|m|, |n|) are zero on output and ignored on input.
///
/// In all else it behaves as [`Sht`](crate::Sht) does, panics included.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::{Grid, WignerConfig};
///
/// let device = Device::flex();
/// let wigner = WignerConfig::new(Grid::gl(6), 3).init_real(&device)?;
/// let coefficients = wigner.forward(Tensor::<3>::ones([5, 6, 11], &device));
/// assert_eq!(coefficients.dims(), [3, 6, 11]);
/// assert!((wigner.inverse(coefficients) - 1.0).abs().max().into_scalar::<f32>() < 1e-5);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone)]
pub struct Wigner<K: FieldKind = ComplexField> {
    pub(crate) plan: Arc<Plan>,
    correlation: Correlation,
    kind: PhantomData<K>,
}

/// A plan for real signals on SO(3).
///
/// Their coefficients obey f(−m, −n) = (−1)ᵐ⁺ⁿ conj f(m, n), so it holds n ≥ 0, as `[.., N, L, 2L−1]`.
/// The plane n = 0 still has both signs of m. Synthesis ignores any part of it that breaks the rule.
pub type RealWigner = Wigner<RealField>;

#[derive(Clone)]
struct Correlation {
    /// Marks the entries of spherical coefficients that are ignored.
    ignored: Constant,
    /// The factor 8π² / (2ℓ+1) of each degree, for a correlation.
    factors: Constant,
}

impl WignerConfig {
    /// Builds a plan for complex signals, and checks that it can run on `device`.
    ///
    /// # Errors
    /// If [`ShtConfig::init`](crate::ShtConfig::init) would refuse the options or the device, if N
    /// is not from 1 to L, or if one signal or its coefficients would have 2³² entries or more.
    pub fn init(&self, device: &Device) -> Result<Wigner, Error> {
        self.build(device)
    }

    /// Builds a plan for real signals, which transforms N planes and not 2N − 1.
    ///
    /// # Errors
    /// If [`init`](Self::init) would refuse the config or the device.
    pub fn init_real(&self, device: &Device) -> Result<RealWigner, Error> {
        self.build(device)
    }

    fn build<K: FieldKind>(&self, device: &Device) -> Result<Wigner<K>, Error> {
        self.plan(K::REAL, device).map(|plan| Wigner::new(plan.into()))
    }

    /// A plan that is shared with any equal one that is still alive.
    pub(crate) fn shared(&self, device: &Device) -> Result<RealWigner, Error> {
        self.plan(true, device).map(|plan| Wigner::new(plan.shared()))
    }

    pub(crate) fn shared_for_analysis(&self, device: &Device) -> Result<RealWigner, Error> {
        self.sphere.check_analysis()?;
        self.shared(device)
    }

    fn plan(&self, real: bool, device: &Device) -> Result<Plan, Error> {
        Plan::new(
            PlanConfig { transform: Transform::Wigner(self.clone()), real, orders: None },
            device,
        )
    }
}

impl<K: FieldKind> Wigner<K> {
    pub(crate) fn new(plan: Arc<Plan>) -> Self {
        let l = plan.spec.theta.band_limit;
        let factors =
            move || (0..l).map(|degree| 8.0 * PI * PI / (2 * degree + 1) as f64).collect();
        let correlation = Correlation {
            ignored: Constant::ignored(vec![0], l, 1 - l as i64..l as i64, false),
            factors: Constant::new([1, l, 1], factors),
        };
        Self { plan, correlation, kind: PhantomData }
    }

    /// Analysis: fˡₘₙ = ∫ f · e^(−imα) dˡₘₙ(β) e^(−inγ) · sin β dα dβ dγ.
    #[track_caller]
    pub fn forward<const D: usize>(&self, signal: K::Field<D>) -> ComplexTensor<D> {
        self.plan.apply(Map::Forward, signal, self)
    }

    /// Synthesis, which sums the Wigner series of some coefficients at each sample.
    #[track_caller]
    pub fn inverse<const D: usize>(&self, coefficients: ComplexTensor<D>) -> K::Field<D> {
        self.plan.apply(Map::Inverse, coefficients, self)
    }

    /// The adjoint of [`forward`](Self::forward), in the plain inner product over stored entries.
    #[track_caller]
    pub fn forward_adjoint<const D: usize>(&self, coefficients: ComplexTensor<D>) -> K::Field<D> {
        self.plan.apply(Map::ForwardAdjoint, coefficients, self)
    }

    /// The adjoint of [`inverse`](Self::inverse), which is its vector–Jacobian product.
    #[track_caller]
    pub fn inverse_adjoint<const D: usize>(&self, signal: K::Field<D>) -> ComplexTensor<D> {
        self.plan.apply(Map::InverseAdjoint, signal, self)
    }

    /// [`forward`](Self::forward) at `signal`, and its change along a `tangent` of the same shape.
    #[track_caller]
    pub fn forward_jvp<const D: usize>(
        &self,
        signal: K::Field<D>,
        tangent: K::Field<D>,
    ) -> (ComplexTensor<D>, ComplexTensor<D>) {
        self.plan.jvp(Map::Forward, [signal, tangent], self)
    }

    /// [`inverse`](Self::inverse) at `coefficients`, and its change along a `tangent` of the same shape.
    #[track_caller]
    pub fn inverse_jvp<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        tangent: ComplexTensor<D>,
    ) -> (K::Field<D>, K::Field<D>) {
        self.plan.jvp(Map::Inverse, [coefficients, tangent], self)
    }

    /// Correlates two fields on the sphere over all rotations R: ∫ `field` · conj(R `template`) dΩ.
    ///
    /// Both are spherical coefficients: `[.., L, 2L−1]`, or `[.., L, L]` for a [`RealWigner`]. Their
    /// leading axes broadcast. The result has one more axis, and peaks at the Euler angles that
    /// [`Rotation`](crate::Rotation) needs to turn the template onto the field. Only the template's
    /// orders below N count, so N = L is exact for any template.
    ///
    /// # Panics
    /// If a shape is wrong, or `D2` is not `D` + 1.
    #[track_caller]
    pub fn correlate<const D: usize, const D2: usize>(
        &self,
        field: ComplexTensor<D>,
        template: ComplexTensor<D>,
    ) -> K::Field<D2> {
        assert!(
            D2 == D + 1,
            "a correlation has one more axis, so expected rank {}, found {D2}",
            D + 1
        );
        let l = self.band_limit();
        let [planes, _, columns] = self.coefficient_shape();
        let dtype = ops::common_type(field.dtype(), template.dtype());
        let prepare = |name: &str, coefficients: ComplexTensor<D>| {
            let shape = coefficients.dims();
            check_shape(name, &[l, if K::REAL { l } else { 2 * l - 1 }], &shape, self);
            let coefficients = coefficients.cast(ops::full_precision(dtype));
            let full = if K::REAL { layout::real_to_complex(coefficients) } else { coefficients };
            let mut expanded = [1; D2];
            expanded[..D - 2].copy_from_slice(&shape[..D - 2]);
            expanded[D - 1..].copy_from_slice(&[l, 2 * l - 1]);
            full.map_items(|items| self.correlation.ignored.clear(items)).reshape(expanded)
        };
        let field = prepare("a field's coefficients", field).narrow(
            D2 - 1,
            l - columns.div_ceil(2),
            columns,
        );
        let template =
            prepare("a template's coefficients", template).scaled_by(&self.correlation.factors);
        let first = l - 1 + self.azimuthal_limit() - planes;
        let template = template.narrow(D2 - 1, first, planes).swap_dims(D2 - 3, D2 - 1);
        let signal: K::Field<D2> = self.inverse(field * template.conj());
        Floats::from_floats(ops::cast(signal.into_floats(), dtype))
    }

    /// The grid of α and β.
    pub fn grid(&self) -> &Grid {
        &self.plan.spec.grid
    }

    /// The rotation Z(α) Y(β) Z(γ) of every sample, as the rows of its matrix. They are in the row-major order
    /// of a signal.
    pub fn sample_matrices(&self) -> Vec<[[f64; 3]; 3]> {
        let angles = self.field_shape()[0];
        let places = self.grid().coordinates().expect("a plan's grid is valid");
        let matrix = |[beta, alpha]: [f64; 2], gamma: f64| {
            // Y(β) and then Z(α) take x, y and z to these three directions.
            let south = [beta.cos() * alpha.cos(), beta.cos() * alpha.sin(), -beta.sin()];
            let east = [-alpha.sin(), alpha.cos(), 0.0];
            let up = [beta.sin() * alpha.cos(), beta.sin() * alpha.sin(), beta.cos()];
            let (sin, cos) = gamma.sin_cos();
            [0, 1, 2].map(|row| {
                [cos * south[row] + sin * east[row], cos * east[row] - sin * south[row], up[row]]
            })
        };
        let gammas = (0..angles).map(|plane| 2.0 * PI * plane as f64 / angles as f64);
        gammas.flat_map(|gamma| places.iter().map(move |&place| matrix(place, gamma))).collect()
    }

    /// The quadrature weight of every sample, in the row-major order of a signal. They sum to 8π².
    pub fn sample_weights(&self) -> Vec<f64> {
        let angles = self.field_shape()[0];
        let areas = self.grid().weights().expect("a plan's grid is valid");
        let plane: Vec<f64> = areas.iter().map(|area| area * 2.0 * PI / angles as f64).collect();
        plane.repeat(angles)
    }

    /// L: degrees run over 0 ≤ ℓ < L.
    pub fn band_limit(&self) -> usize {
        self.plan.spec.theta.band_limit
    }

    /// N: the orders in γ run over |n| < N.
    pub fn azimuthal_limit(&self) -> usize {
        self.plan.spec.gamma.map_or(1, |gamma| gamma.limit)
    }

    pub(crate) fn lowest_degree(&self) -> usize {
        self.plan.spec.theta.lowest_degree
    }

    /// The last three axes of a signal: γ, β and α.
    pub fn field_shape(&self) -> [usize; 3] {
        self.plan.field_shape()
    }

    /// The last three axes of the coefficients: n, ℓ and m.
    pub fn coefficient_shape(&self) -> [usize; 3] {
        self.plan.coefficient_shape()
    }
}

impl<K: FieldKind> fmt::Debug for Wigner<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct(if K::REAL { "RealWigner" } else { "Wigner" })
            .field("grid", &format_args!("{}", self.grid()))
            .field("band_limit", &self.band_limit())
            .field("azimuthal_limit", &self.azimuthal_limit())
            .field("method", &self.plan.spec.theta.method)
            .field("shards", &self.plan.shards)
            .finish_non_exhaustive()
    }
}

parameterless!(Wigner<K>, K: FieldKind);
