//! The spherical harmonic transform as users see it: shapes, types and batches around a plan.

use std::{fmt, marker::PhantomData, sync::Arc};

use burn::module::{Content, Module, ModuleDisplay, ModuleDisplayDefault};

use super::{
    ComplexField, FieldKind, RealField,
    field::sealed::Floats,
    plan::{Map, Plan},
};
use crate::{
    ComplexTensor, Grid,
    ops::{self, ThetaSpec},
};

/// A plan for the spin spherical harmonic transform, built by [`ShtConfig`](crate::ShtConfig).
///
/// Fields are `[.., rows, columns]` and coefficients `[.., L, 2M−1]`, or `[.., L, M]` for a
/// [`RealSht`]. The [crate's page](crate#conventions) has the conventions. Every method takes any
/// leading axes, keeps its input's float type and device, and is differentiable.
///
/// A plan is cheap to clone, and clones share its tables, which the first call builds. It can be a
/// field of a Burn `Module`, where it has no parameters and adds nothing to the record.
///
/// # Panics
/// Every method panics if the last two axes of its input have the wrong shape, or if its device
/// lacks the input's type or a buffer large enough for one field or for the result.
#[derive(Clone)]
pub struct Sht<K: FieldKind = ComplexField> {
    shared: Arc<Shared>,
    kind: PhantomData<K>,
}

/// A plan for real fields. Their coefficients obey f(ℓ, −m) = (−1)ᵐ conj f(ℓ, m), so it holds m ≥ 0.
pub type RealSht = Sht<RealField>;

struct Shared {
    grid: Grid,
    spec: ThetaSpec,
    synthesis_only: bool,
    plan: Plan,
}

impl<K: FieldKind> Sht<K> {
    pub(super) fn new(grid: Grid, spec: ThetaSpec, plan: Plan, synthesis_only: bool) -> Self {
        Self { shared: Arc::new(Shared { grid, spec, synthesis_only, plan }), kind: PhantomData }
    }

    /// Analysis: fₗₘ = ∫ f · conj ₛYₗₘ dΩ, by the grid's quadrature and any iterations.
    ///
    /// # Panics
    /// If the plan was built for synthesis only.
    #[track_caller]
    pub fn forward<const D: usize>(&self, field: K::Field<D>) -> ComplexTensor<D> {
        self.require_analysis();
        self.to_coefficients(field, Plan::forward)
    }

    /// Synthesis: f = Σ fₗₘ · ₛYₗₘ at each sample. For a real field the sum includes m < 0.
    #[track_caller]
    pub fn inverse<const D: usize>(&self, coefficients: ComplexTensor<D>) -> K::Field<D> {
        self.to_field(coefficients, Plan::inverse)
    }

    /// The adjoint of [`forward`](Self::forward), which is also its vector–Jacobian product.
    ///
    /// Adjoints are taken in the plain inner product Σ Re(a · conj b) over the stored entries.
    ///
    /// # Panics
    /// If the plan was built for synthesis only.
    #[track_caller]
    pub fn forward_adjoint<const D: usize>(&self, coefficients: ComplexTensor<D>) -> K::Field<D> {
        self.require_analysis();
        self.to_field(coefficients, Plan::forward_adjoint)
    }

    /// The adjoint of [`inverse`](Self::inverse): Σ f · conj ₛYₗₘ over the samples, unweighted.
    ///
    /// For a real field the orders m > 0 are doubled, since each stands for −m too.
    #[track_caller]
    pub fn inverse_adjoint<const D: usize>(&self, field: K::Field<D>) -> ComplexTensor<D> {
        self.to_coefficients(field, Plan::inverse_adjoint)
    }

    /// Forward-mode derivative: [`forward`](Self::forward) at `field`, and its change along `tangent`.
    ///
    /// # Panics
    /// If the two shapes differ, or the plan was built for synthesis only.
    #[track_caller]
    pub fn forward_jvp<const D: usize>(
        &self,
        field: K::Field<D>,
        tangent: K::Field<D>,
    ) -> (ComplexTensor<D>, ComplexTensor<D>) {
        check_tangent(&field, &tangent);
        (self.forward(field), self.forward(tangent))
    }

    /// Forward-mode derivative: [`inverse`](Self::inverse) at `coefficients`, and its change along
    /// `tangent`.
    ///
    /// # Panics
    /// If the two shapes differ.
    #[track_caller]
    pub fn inverse_jvp<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        tangent: ComplexTensor<D>,
    ) -> (K::Field<D>, K::Field<D>) {
        check_tangent(&coefficients, &tangent);
        (self.inverse(coefficients), self.inverse(tangent))
    }

    /// The grid that fields are sampled on.
    pub fn grid(&self) -> &Grid {
        &self.shared.grid
    }

    /// L: degrees run over 0 ≤ ℓ < L.
    pub fn band_limit(&self) -> usize {
        self.shared.spec.band_limit
    }

    /// M: orders run over |m| < M.
    pub fn order_limit(&self) -> usize {
        self.shared.spec.order_limit
    }

    /// The spin s.
    pub fn spin(&self) -> i32 {
        self.shared.spec.spins[0]
    }

    /// The last two axes of a field.
    pub fn field_shape(&self) -> [usize; 2] {
        self.grid().shape()
    }

    /// The last two axes of the coefficients.
    pub fn coefficient_shape(&self) -> [usize; 2] {
        [self.band_limit(), self.shared.spec.columns()]
    }

    #[track_caller]
    fn require_analysis(&self) {
        assert!(!self.shared.synthesis_only, "this plan was built for synthesis only: {self:?}");
    }

    #[track_caller]
    fn to_coefficients<const D: usize>(&self, field: K::Field<D>, map: Map) -> ComplexTensor<D> {
        self.run("a field", field, self.field_shape(), self.coefficient_shape(), map)
    }

    #[track_caller]
    fn to_field<const D: usize>(&self, coefficients: ComplexTensor<D>, map: Map) -> K::Field<D> {
        self.run("coefficients", coefficients, self.coefficient_shape(), self.field_shape(), map)
    }

    #[track_caller]
    fn run<const D: usize, In: Floats<D>, Out: Floats<D>>(
        &self,
        name: &str,
        input: In,
        from: [usize; 2],
        to: [usize; 2],
        map: Map,
    ) -> Out {
        let mut shape = dims(&input);
        assert!(
            shape.ends_with(&from),
            "expected {name} of shape [.., {}, {}], found {shape:?}, in {self:?}",
            from[0],
            from[1],
        );
        let batch: usize = shape[..D - 2].iter().product();
        shape[D - 2..].copy_from_slice(&[to[0], to[1] * Out::WIDTH]);
        if batch == 0 {
            return Out::from_floats(ops::reshape_empty(input.into_floats(), shape));
        }
        Out::from_floats(ops::in_full_precision(input.into_floats(), |floats| {
            let items = floats.reshape([batch, 1, from[0], from[1] * In::WIDTH]);
            self.shared.plan.run(map, items, shape.iter().product()).reshape(shape)
        }))
    }
}

fn dims<const D: usize, T: Floats<D>>(tensor: &T) -> [usize; D] {
    let mut dims = tensor.clone().into_floats().dims();
    dims[D - 1] /= T::WIDTH;
    dims
}

#[track_caller]
fn check_tangent<const D: usize, T: Floats<D>>(point: &T, tangent: &T) {
    let (expected, found) = (dims(point), dims(tangent));
    assert!(expected == found, "expected a tangent of shape {expected:?}, found {found:?}");
}

impl<K: FieldKind> fmt::Debug for Sht<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct(if K::REAL { "RealSht" } else { "Sht" })
            .field("grid", &format_args!("{}", self.grid()))
            .field("band_limit", &self.band_limit())
            .field("order_limit", &self.order_limit())
            .field("spin", &self.spin())
            .finish_non_exhaustive()
    }
}

impl<K: FieldKind> Module for Sht<K> {
    burn::empty!(module);
}

impl<K: FieldKind> ModuleDisplayDefault for Sht<K> {
    fn content(&self, content: Content) -> Option<Content> {
        content.add_formatted(&format!("{self:?}")).optional()
    }
}

impl<K: FieldKind> ModuleDisplay for Sht<K> {}
