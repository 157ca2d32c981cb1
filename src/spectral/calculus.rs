//! Derivatives on a sphere of any radius, through spin 1.
//!
//! A wind k × ∇ψ + ∇χ is the spin-1 field north − i·east = ð(χ + iψ). Nothing divides by sin θ, so
//! rings at the poles are no special case.

use std::fmt;

use burn::tensor::{Device, Tensor};

use super::parts::Parts;
use crate::{
    ComplexTensor, Error, RealSht, Sht, ShtConfig,
    error::check_positive,
    transform::check_shape,
    util::{Constant, parameterless},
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
/// As for [`Sht`], and if two inputs differ in shape.
#[derive(Clone)]
pub struct Calculus {
    radius: f64,
    scalar: RealSht,
    vector: Sht,
    /// Only its layout is used.
    complex: Sht,
    parts: Parts,
    /// With k = √(ℓ(ℓ+1)) / radius: k, −k/2, −1/k, 1/2k, −k² and −1/k². All are 0 at ℓ = 0.
    factors: [Constant; 6],
}

impl Calculus {
    /// A plan with the grid and the options of `config`, on a sphere of this radius.
    ///
    /// # Errors
    /// As for [`ShtConfig::init_real`], and if L is 1 or the radius is not positive and finite.
    pub fn new(config: &ShtConfig, radius: f64, device: &Device) -> Result<Self, Error> {
        check_positive("the radius", radius)?;
        let scalar = config.init_real(device)?;
        let factors = [(1.0, 1), (-0.5, 1), (-1.0, -1), (0.5, -1), (-1.0, 2), (-1.0, -2)];
        let factors = factors.map(|(gain, power)| {
            Constant::by_degree(scalar.band_limit(), move |l| {
                if l == 0.0 { 0.0 } else { gain * ((l * (l + 1.0)).sqrt() / radius).powi(power) }
            })
        });
        Ok(Self {
            radius,
            vector: config.clone().with_spin(1).init(device)?,
            complex: config.init(device)?,
            parts: Parts::new(scalar.order_limit()),
            scalar,
            factors,
        })
    }

    /// The same plan, with its transforms divided among several devices.
    ///
    /// # Errors
    /// As for [`Sht::sharded`].
    pub fn sharded(&self, devices: &[Device]) -> Result<Self, Error> {
        let (scalar, vector) = (self.scalar.sharded(devices)?, self.vector.sharded(devices)?);
        Ok(Self { scalar, vector, ..self.clone() })
    }

    /// The transform between scalar fields and their coefficients.
    pub fn scalar(&self) -> &RealSht {
        &self.scalar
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
        self.analyse(east, north, &self.factors[1])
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
        self.analyse(east, north, &self.factors[3])
    }

    /// The coefficients of k · ∇ × v.
    #[track_caller]
    pub fn curl<const D: usize>(&self, east: Tensor<D>, north: Tensor<D>) -> ComplexTensor<D> {
        let [curl, _] = self.vorticity_divergence(east, north);
        curl
    }

    /// The coefficients of ∇ · v.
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
        components(self.vector.inverse(self.wind_series(vorticity, divergence)))
    }

    /// As [`wind`](Self::wind), at the `points` of [`Sht::evaluate`].
    #[track_caller]
    pub fn wind_at<const D: usize, const P: usize>(
        &self,
        vorticity: ComplexTensor<D>,
        divergence: ComplexTensor<D>,
        points: Tensor<P>,
    ) -> [Tensor<D>; 2] {
        components(self.vector.evaluate(self.wind_series(vorticity, divergence), points))
    }

    /// The eastward and the northward component of ∇f.
    #[track_caller]
    pub fn gradient<const D: usize>(&self, coefficients: ComplexTensor<D>) -> [Tensor<D>; 2] {
        components(self.vector.inverse(self.gradient_series(coefficients)))
    }

    /// As [`gradient`](Self::gradient), at the `points` of [`Sht::evaluate`].
    #[track_caller]
    pub fn gradient_at<const D: usize, const P: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        points: Tensor<P>,
    ) -> [Tensor<D>; 2] {
        components(self.vector.evaluate(self.gradient_series(coefficients), points))
    }

    /// The coefficients of ∇²f: each degree times −ℓ(ℓ+1) / radius².
    #[track_caller]
    pub fn laplacian<const D: usize>(&self, coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
        self.scalar.scale(coefficients, &self.factors[4])
    }

    /// The coefficients of the u of mean zero whose Laplacian is f less its mean.
    #[track_caller]
    pub fn inverse_laplacian<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
    ) -> ComplexTensor<D> {
        self.scalar.scale(coefficients, &self.factors[5])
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
        check_shape("coefficients", &self.complex.coefficient_shape(), &x.dims(), self);
        let (degrees, gain) = (self.scalar.band_limit(), sign / self.radius);
        let ignored = Constant::by_degree(degrees, move |l| f64::from(l < s.abs()));
        let factors =
            Constant::by_degree(degrees, move |l| gain * ((l - s) * (l + s + 1.0)).max(0.0).sqrt());
        self.complex.scale(x.map_items(|items| ignored.clear(items)), &factors)
    }

    #[track_caller]
    fn analyse<const D: usize>(
        &self,
        east: Tensor<D>,
        north: Tensor<D>,
        factors: &Constant,
    ) -> [ComplexTensor<D>; 2] {
        let (shape, found) = (east.dims(), north.dims());
        assert!(shape == found, "expected a northward wind of shape {shape:?}, found {found:?}");
        let both = self.vector.forward(ComplexTensor::new(north, negate(east)));
        let [divergent, rotational] = self.parts.split(both.scaled_by(factors));
        [rotational, divergent]
    }

    #[track_caller]
    fn wind_series<const D: usize>(
        &self,
        vorticity: ComplexTensor<D>,
        divergence: ComplexTensor<D>,
    ) -> ComplexTensor<D> {
        let [a, b] = [divergence, vorticity].map(|x| self.scalar.scale(x, &self.factors[2]));
        self.parts.join(a, b)
    }

    #[track_caller]
    fn gradient_series<const D: usize>(&self, coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
        crate::layout::real_to_complex(self.scalar.scale(coefficients, &self.factors[0]))
    }
}

/// Burn's unary ops cannot take an empty tensor on a GPU.
fn negate<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    if x.dims().contains(&0) { x } else { -x }
}

fn components<const D: usize>(vector: ComplexTensor<D>) -> [Tensor<D>; 2] {
    [negate(vector.im()), vector.re()]
}

impl fmt::Debug for Calculus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Calculus").field("radius", &self.radius).field("scalar", &self.scalar))
            .finish_non_exhaustive()
    }
}

parameterless!(Calculus);
