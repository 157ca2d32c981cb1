//! Derivatives on a sphere of any radius, through spin 1.
//!
//! A wind k × ∇ψ + ∇χ is the spin-1 field north − i·east = ð(χ + iψ). Nothing divides by sin θ, so
//! rings at the poles are no special case.

use std::fmt;

use burn::tensor::{Device, Tensor};

use super::spin_pair::SpinPair;
use crate::{
    ComplexTensor, Error, RealSht, ShtConfig,
    error::check_positive,
    ops::{DegreeFactors, Interleave, Mask, Triangle},
    transform::check_shape,
    util::parameterless,
};

/// A plan for vector calculus on real fields.
///
/// A scalar is given by its coefficients, `[.., L, M]`, as [`scalar`](Self::scalar) makes them. A
/// vector is given by its eastward and its northward component on the grid, each
/// `[.., rows, columns]`. At a pole, east and north are the limits along each sample's meridian.
///
/// Every method takes any leading axes, keeps its input's float type, and is differentiable. The
/// plan is cheap to clone and can sit in a Burn `Module`.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::{Calculus, Grid, ShtConfig};
///
/// let device = Device::flex();
/// let earth = Calculus::new(&ShtConfig::new(Grid::clenshaw_curtis(73, 144)), 6.371e6, &device)?;
/// let [east, north] = [(); 2].map(|()| Tensor::<3>::ones([5, 73, 144], &device));
/// let [vorticity, _divergence] = earth.vorticity_divergence(east, north);
/// assert_eq!(earth.scalar().inverse(vorticity).dims(), [5, 73, 144]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
///
/// # Panics
/// Every method panics if an input has the wrong shape, if two inputs differ in shape, or if the
/// device cannot take the work.
#[derive(Clone)]
pub struct Calculus {
    radius: f64,
    /// The transform of spin 1, whose two real components are north and east.
    pair: SpinPair,
    factors: Wavenumbers,
}

/// Powers of k = √(ℓ(ℓ+1)) / radius. All are 0 at ℓ = 0.
#[derive(Clone)]
struct Wavenumbers {
    /// The factor k of each degree, where k = √(ℓ(ℓ+1)) / radius.
    gradient: DegreeFactors,
    /// The factor −k, from a wind's modes to its vorticity and divergence.
    to_vorticity: DegreeFactors,
    /// The factor −1/k, from vorticity and divergence back to a wind's modes.
    from_vorticity: DegreeFactors,
    /// The factor 1/k, from a wind's modes to its stream function and potential.
    to_potential: DegreeFactors,
    /// The factor −1, between a wind's modes and its vorticity and divergence over k.
    to_modes: DegreeFactors,
    /// The factor −k² of the Laplacian.
    laplacian: DegreeFactors,
    /// The factor −1/k² of the inverse Laplacian.
    inverse_laplacian: DegreeFactors,
}

impl Calculus {
    /// A plan with the grid and the options of `config`, on a sphere of this radius.
    ///
    /// # Errors
    /// If [`ShtConfig::init_real`] refuses the transform's config or the device, or if L is 1 or
    /// the radius is not positive and finite.
    pub fn new(config: &ShtConfig, radius: f64, device: &Device) -> Result<Self, Error> {
        check_positive("the radius", radius)?;
        let pair = SpinPair::new(config, 1, Interleave { conjugate: true }, device)?;
        let powers = |sign: f64, power: i32| {
            DegreeFactors::new(pair.scalar.band_limit(), |l| {
                if l == 0.0 { 0.0 } else { sign * ((l * (l + 1.0)).sqrt() / radius).powi(power) }
            })
        };
        let factors = Wavenumbers {
            gradient: powers(1.0, 1),
            to_vorticity: powers(-1.0, 1),
            from_vorticity: powers(-1.0, -1),
            to_potential: powers(1.0, -1),
            to_modes: powers(-1.0, 0),
            laplacian: powers(-1.0, 2),
            inverse_laplacian: powers(-1.0, -2),
        };
        Ok(Self { radius, pair, factors })
    }

    /// Makes a copy of this plan whose transforms are divided among several devices.
    ///
    /// # Errors
    /// If the plan cannot be sharded, or a device refuses its piece.
    /// [`Sht::sharded`](crate::Sht::sharded) says how sharding works.
    pub fn sharded(&self, devices: &[Device]) -> Result<Self, Error> {
        Ok(Self { pair: self.pair.sharded(devices)?, ..self.clone() })
    }

    /// The transform between scalar fields and their coefficients.
    pub fn scalar(&self) -> &RealSht {
        &self.pair.scalar
    }

    /// The radius of the sphere.
    pub fn radius(&self) -> f64 {
        self.radius
    }

    /// The coefficients of a wind's vorticity k · ∇ × v, and of its divergence ∇ · v.
    #[track_caller]
    pub fn vorticity_divergence<const D: usize>(
        &self,
        east: Tensor<D>,
        north: Tensor<D>,
    ) -> [ComplexTensor<D>; 2] {
        self.analyse(east, north, &self.factors.to_vorticity)
    }

    /// The coefficients of the stream function ψ and of the potential χ, with v = k × ∇ψ + ∇χ.
    ///
    /// Both have a mean of zero.
    #[track_caller]
    pub fn stream_function_potential<const D: usize>(
        &self,
        east: Tensor<D>,
        north: Tensor<D>,
    ) -> [ComplexTensor<D>; 2] {
        self.analyse(east, north, &self.factors.to_potential)
    }

    /// The coefficients of a wind's vorticity, k · ∇ × v.
    #[track_caller]
    pub fn curl<const D: usize>(&self, east: Tensor<D>, north: Tensor<D>) -> ComplexTensor<D> {
        let [curl, _] = self.vorticity_divergence(east, north);
        curl
    }

    /// The coefficients of a wind's divergence, ∇ · v.
    #[track_caller]
    pub fn divergence<const D: usize>(
        &self,
        east: Tensor<D>,
        north: Tensor<D>,
    ) -> ComplexTensor<D> {
        let [_, divergence] = self.vorticity_divergence(east, north);
        divergence
    }

    /// The eastward and the northward wind that has this vorticity and this divergence.
    ///
    /// Their means, which no wind has, are ignored. For the wind of a stream function and a
    /// potential, pass the [`laplacian`](Self::laplacian) of each.
    #[track_caller]
    pub fn wind<const D: usize>(
        &self,
        vorticity: ComplexTensor<D>,
        divergence: ComplexTensor<D>,
    ) -> [Tensor<D>; 2] {
        east_first(self.pair.inverse(divergence, Some(vorticity), &self.factors.from_vorticity))
    }

    /// The coefficients of a wind's vorticity and divergence, each over k. They have the wind's own power.
    #[track_caller]
    pub(crate) fn modes<const D: usize>(
        &self,
        east: Tensor<D>,
        north: Tensor<D>,
    ) -> [ComplexTensor<D>; 2] {
        self.analyse(east, north, &self.factors.to_modes)
    }

    /// The eastward and the northward wind that has these [`modes`](Self::modes).
    #[track_caller]
    pub(crate) fn wind_of_modes<const D: usize>(
        &self,
        [rotational, divergent]: [ComplexTensor<D>; 2],
    ) -> [Tensor<D>; 2] {
        east_first(self.pair.inverse(divergent, Some(rotational), &self.factors.to_modes))
    }

    /// Finds the [`wind`](Self::wind) at the `points` of [`Sht::evaluate`](crate::Sht::evaluate).
    #[track_caller]
    pub fn wind_at<const D: usize, const P: usize>(
        &self,
        vorticity: ComplexTensor<D>,
        divergence: ComplexTensor<D>,
        points: Tensor<P>,
    ) -> [Tensor<D>; 2] {
        east_first(self.pair.evaluate(
            divergence,
            Some(vorticity),
            &self.factors.from_vorticity,
            points,
        ))
    }

    /// Finds the [`wind`](Self::wind) at displaced samples, and carries it back to each sample's own east and
    /// north. That is a semi-Lagrangian step of the wind itself.
    ///
    /// The displacement is that of [`Sht::inverse_displaced`](crate::Sht::inverse_displaced). So it is in
    /// radians, whatever the radius.
    #[track_caller]
    pub fn wind_displaced<const D: usize, const P: usize>(
        &self,
        vorticity: ComplexTensor<D>,
        divergence: ComplexTensor<D>,
        east: Tensor<P>,
        north: Tensor<P>,
    ) -> [Tensor<D>; 2] {
        let factors = &self.factors.from_vorticity;
        east_first(self.pair.inverse_displaced([divergence, vorticity], factors, [east, north]))
    }

    /// The eastward and the northward component of ∇f.
    #[track_caller]
    pub fn gradient<const D: usize>(&self, coefficients: ComplexTensor<D>) -> [Tensor<D>; 2] {
        east_first(self.pair.inverse(coefficients, None, &self.factors.gradient))
    }

    /// Finds the [`gradient`](Self::gradient) at the `points` of
    /// [`Sht::evaluate`](crate::Sht::evaluate).
    #[track_caller]
    pub fn gradient_at<const D: usize, const P: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        points: Tensor<P>,
    ) -> [Tensor<D>; 2] {
        east_first(self.pair.evaluate(coefficients, None, &self.factors.gradient, points))
    }

    /// The coefficients of ∇²f: each degree times −ℓ(ℓ+1) / radius².
    #[track_caller]
    pub fn laplacian<const D: usize>(&self, coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
        self.scalar().scale(coefficients, &self.factors.laplacian)
    }

    /// The coefficients of the u of mean zero whose Laplacian is f less its mean.
    #[track_caller]
    pub fn inverse_laplacian<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
    ) -> ComplexTensor<D> {
        self.scalar().scale(coefficients, &self.factors.inverse_laplacian)
    }

    /// ð: from the `[.., L, 2M−1]` coefficients of a complex field of spin s to those of spin s + 1.
    ///
    /// It multiplies by √((ℓ−s)(ℓ+s+1)) / radius. At spin 0, ðf = −(∂θ + i ∂φ / sin θ) f / radius.
    #[track_caller]
    pub fn raise_spin<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        spin: i32,
    ) -> ComplexTensor<D> {
        self.shift_spin(coefficients, f64::from(spin), 1.0)
    }

    /// ð̄: from spin s to spin s − 1. It multiplies by −√((ℓ+s)(ℓ−s+1)) / radius.
    #[track_caller]
    pub fn lower_spin<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        spin: i32,
    ) -> ComplexTensor<D> {
        self.shift_spin(coefficients, -f64::from(spin), -1.0)
    }

    #[track_caller]
    fn shift_spin<const D: usize>(
        &self,
        x: ComplexTensor<D>,
        s: f64,
        sign: f64,
    ) -> ComplexTensor<D> {
        let scalar = self.scalar();
        let gain = sign / self.radius;
        let lowest_degree = scalar.lowest_degree().max(s.abs() as usize);
        let triangle = Triangle {
            degrees: scalar.band_limit(),
            orders: scalar.order_limit(),
            lowest_degree,
            real: false,
        };
        check_shape("coefficients", &[triangle.degrees, triangle.columns()], &x.dims(), self);
        let factors = DegreeFactors::of_spin_shift(triangle.degrees, s, gain);
        x.map_items(|items| Mask::new(triangle).apply(items, Some(&factors)))
    }

    #[track_caller]
    fn analyse<const D: usize>(
        &self,
        east: Tensor<D>,
        north: Tensor<D>,
        factors: &DegreeFactors,
    ) -> [ComplexTensor<D>; 2] {
        let shape = east.dims();
        let found = north.dims();
        assert!(shape == found, "expected a northward wind of shape {shape:?}, found {found:?}");
        let [divergent, rotational] = self.pair.forward([north, east], factors);
        [rotational, divergent]
    }
}

fn east_first<const D: usize>([north, east]: [Tensor<D>; 2]) -> [Tensor<D>; 2] {
    [east, north]
}

impl fmt::Debug for Calculus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Calculus").field("radius", &self.radius).field("scalar", self.scalar()))
            .finish_non_exhaustive()
    }
}

parameterless!(Calculus);
