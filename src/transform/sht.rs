//! The spherical harmonic transform as users see it: shapes, types and batches around a plan.

use std::{fmt, marker::PhantomData, sync::Arc};

use burn::tensor::Device;

use super::{
    ComplexField, FieldKind, RealField, ShtConfig,
    plan::Plan,
    plan_config::{PlanConfig, Transform},
    point_sums::PointSums,
    shapes::check_shape,
    tables::ShtTables,
};
use crate::{
    ComplexTensor, Error, Grid, Method, Ring,
    ops::{DegreeFactors, Integral, Mask, ThetaSpec, Triangle, Window},
    stages::{Map, Torus},
    util::{Constant, Lazy, parameterless},
};

/// A plan for the spin spherical harmonic transform, built by [`ShtConfig`].
///
/// Fields are `[.., rows, columns]` and coefficients `[.., L, 2M−1]`, or `[.., L, M]` for a
/// [`RealSht`]. The [crate's page](crate#conventions) has the conventions. Every method takes any
/// leading axes, keeps its input's float type and device, and is differentiable.
///
/// A plan is cheap to clone, and clones share its tables, which the first call builds. It can be a
/// field of a Burn `Module`, where it has no parameters and adds nothing to the record.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::{Grid, ShtConfig};
///
/// let device = Device::flex();
/// let sht = ShtConfig::new(Grid::mw(8)).init_real(&device)?;
/// let coefficients = sht.forward(Tensor::<3>::ones([4, 8, 15], &device));
/// assert_eq!(coefficients.dims(), [4, 8, 8]);
/// assert!((sht.inverse(coefficients) - 1.0).abs().max().into_scalar::<f32>() < 1e-5);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
///
/// # Panics
/// Every method panics if the last two axes of its input have the wrong shape, or if its device
/// lacks the input's type or a buffer large enough for one field or for the result.
#[derive(Clone)]
pub struct Sht<K: FieldKind = ComplexField> {
    pub(crate) plan: Arc<Plan>,
    tables: Arc<Lazy<ShtTables>>,
    kind: PhantomData<K>,
}

/// A plan for real fields. Their coefficients obey f(ℓ, −m) = (−1)ᵐ conj f(ℓ, m), so it holds m ≥ 0.
pub type RealSht = Sht<RealField>;

impl ShtConfig {
    /// Builds a plan for complex fields, and checks that it can run on `device`.
    ///
    /// # Errors
    /// If the grid is invalid, an option is out of its range, the grid is too small for exact
    /// analysis, stored tables would exceed their budget, this crate has no kernels for the device,
    /// or one field is too large for it.
    pub fn init(&self, device: &Device) -> Result<Sht, Error> {
        self.build(device)
    }

    /// Builds a plan for real fields, which costs half as much.
    ///
    /// # Errors
    /// If [`init`](Self::init) would refuse the config or the device, or the spin is not 0.
    pub fn init_real(&self, device: &Device) -> Result<RealSht, Error> {
        self.build(device)
    }

    fn build<K: FieldKind>(&self, device: &Device) -> Result<Sht<K>, Error> {
        self.plan(K::REAL, device).map(|plan| Sht::new(plan.into()))
    }

    /// A plan for a layer. It shares its tables with every other layer's that has these options.
    pub(crate) fn shared<K: FieldKind>(&self, device: &Device) -> Result<Sht<K>, Error> {
        self.plan(K::REAL, device).map(|plan| Sht::new(plan.shared()))
    }

    /// A shared plan for a layer's input, which must be able to analyse.
    pub(crate) fn shared_for_analysis<K: FieldKind>(
        &self,
        device: &Device,
    ) -> Result<Sht<K>, Error> {
        self.check_analysis()?;
        self.shared(device)
    }

    /// A shared plan for planes of these spins, which each hold the entries of `band`.
    pub(crate) fn shared_planes(
        &self,
        band: Triangle,
        spins: Vec<i32>,
        device: &Device,
    ) -> Result<Arc<Plan>, Error> {
        let sphere = (self.clone().with_band_limit(band.degrees))
            .with_order_limit(band.orders)
            .with_lowest_degree(band.lowest_degree);
        let transform = Transform::Spins { sphere, spins };
        Ok(Plan::new(PlanConfig { transform, real: band.real, orders: None }, device)?.shared())
    }

    fn plan(&self, real: bool, device: &Device) -> Result<Plan, Error> {
        Plan::new(
            PlanConfig { transform: Transform::Sphere(self.clone()), real, orders: None },
            device,
        )
    }
}

impl<K: FieldKind> Sht<K> {
    pub(crate) fn new(plan: Arc<Plan>) -> Self {
        Self { plan, tables: Arc::default(), kind: PhantomData }
    }

    /// Analysis: fₗₘ = ∫ f · conj ₛYₗₘ dΩ, by the grid's quadrature and any iterations.
    ///
    /// # Panics
    /// If the plan was built for synthesis only.
    #[track_caller]
    pub fn forward<const D: usize>(&self, field: K::Field<D>) -> ComplexTensor<D> {
        self.plan.apply(Map::Forward, field, self)
    }

    /// Synthesis: f = Σ fₗₘ · ₛYₗₘ at each sample. For a real field the sum includes m < 0.
    #[track_caller]
    pub fn inverse<const D: usize>(&self, coefficients: ComplexTensor<D>) -> K::Field<D> {
        self.plan.apply(Map::Inverse, coefficients, self)
    }

    /// The adjoint of [`forward`](Self::forward), which is also its vector–Jacobian product.
    ///
    /// Adjoints are taken in the plain inner product Σ Re(a · conj b) over the stored entries.
    ///
    /// # Panics
    /// If the plan was built for synthesis only.
    #[track_caller]
    pub fn forward_adjoint<const D: usize>(&self, coefficients: ComplexTensor<D>) -> K::Field<D> {
        self.plan.apply(Map::ForwardAdjoint, coefficients, self)
    }

    /// The adjoint of [`inverse`](Self::inverse): Σ f · conj ₛYₗₘ over the samples, unweighted.
    ///
    /// For a real field the orders m > 0 are doubled, since each stands for −m too.
    #[track_caller]
    pub fn inverse_adjoint<const D: usize>(&self, field: K::Field<D>) -> ComplexTensor<D> {
        self.plan.apply(Map::InverseAdjoint, field, self)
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
        self.plan.jvp(Map::Forward, [field, tangent], self)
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
        self.plan.jvp(Map::Inverse, [coefficients, tangent], self)
    }

    /// The grid that fields are sampled on.
    pub fn grid(&self) -> &Grid {
        &self.plan.spec.grid
    }

    /// L: degrees run over 0 ≤ ℓ < L.
    pub fn band_limit(&self) -> usize {
        self.plan.spec.theta.band_limit
    }

    /// M: orders run over |m| < M.
    pub fn order_limit(&self) -> usize {
        self.plan.spec.theta.order_limit
    }

    /// The spin s.
    pub fn spin(&self) -> i32 {
        self.plan.spec.theta.spins[0]
    }

    /// The last two axes of a field.
    pub fn field_shape(&self) -> [usize; 2] {
        self.grid().shape()
    }

    /// The last two axes of the coefficients.
    pub fn coefficient_shape(&self) -> [usize; 2] {
        [self.band_limit(), self.plan.spec.theta.columns()]
    }
}

/// These methods are what the layers and the other plans of this crate need of a plan.
impl<K: FieldKind> Sht<K> {
    fn tables(&self) -> &ShtTables {
        self.tables.get_or_build(|| ShtTables::new(&self.plan.spec))
    }

    #[cfg(test)]
    pub(crate) fn shares_its_plan_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.plan, &other.plan)
    }

    /// Checks the shape, and sets the ignored entries to zero.
    #[track_caller]
    pub(crate) fn clear<const D: usize>(&self, coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
        check_shape("coefficients", &self.coefficient_shape(), &coefficients.dims(), self);
        coefficients.map_items(|items| self.mask().apply(items, None))
    }

    /// Clears the ignored entries of coefficients, and multiplies each degree by its factor.
    #[track_caller]
    pub(crate) fn scale<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        factors: &DegreeFactors,
    ) -> ComplexTensor<D> {
        check_shape("coefficients", &self.coefficient_shape(), &coefficients.dims(), self);
        coefficients.map_items(|items| self.mask().apply(items, Some(factors)))
    }

    /// How many orders each float of a row stands for: 2 for m > 0 of a real field, and else 1.
    pub(crate) fn multiplicities(&self) -> &Constant {
        &self.tables().multiplicities
    }

    pub(crate) fn mask(&self) -> &Mask {
        &self.tables().mask
    }

    pub(crate) fn integral(&self) -> &Integral {
        self.tables().integral.get_or_build(|| Integral::new(&self.grid().sampling))
    }

    /// The θ stage behind values at points. Stored tables would be a second O(L³) set, outside the budget.
    fn for_points(&self) -> ThetaSpec {
        let spec = self.plan.spec.theta.clone();
        if spec.method == Method::Precise {
            spec
        } else {
            ThetaSpec { method: Method::OnTheFly, ..spec }
        }
    }

    pub(crate) fn point_sums(&self) -> &PointSums {
        self.tables().point_sums.get_or_build(|| PointSums::new(&self.for_points()))
    }

    pub(crate) fn torus(&self, window: Window) -> Arc<Torus> {
        self.tables().tori.get_or_build(window, || Torus::new(&self.for_points(), window).into())
    }

    /// The [`torus`](Self::torus) of complex fields with these degrees and orders, but another spin.
    pub(crate) fn torus_of_spin(&self, window: Window, spin: i32) -> Arc<Torus> {
        self.tables().tori_of_spins.get_or_build((window, spin), || {
            let spec = ThetaSpec { spins: vec![spin], real: false, ..self.for_points() };
            Torus::new(&spec, window).into()
        })
    }

    /// The rings of the grid, which are found once.
    pub(crate) fn rings(&self) -> &[Ring] {
        self.tables().rings.get_or_build(|| self.grid().rings().expect("a plan's grid is checked"))
    }

    pub(crate) fn lowest_degree(&self) -> usize {
        self.plan.spec.theta.lowest_degree
    }
}

impl<K: FieldKind> fmt::Debug for Sht<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct(if K::REAL { "RealSht" } else { "Sht" })
            .field("grid", &format_args!("{}", self.grid()))
            .field("band_limit", &self.band_limit())
            .field("order_limit", &self.order_limit())
            .field("spin", &self.spin())
            .field("method", &self.plan.spec.theta.method)
            .field("shards", &self.plan.shards)
            .finish_non_exhaustive()
    }
}

parameterless!(Sht<K>, K: FieldKind);
