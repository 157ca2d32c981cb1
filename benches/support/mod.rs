//! What the benchmarks share: their options, and one interface to real and complex plans.

use std::error::Error;

use burn::tensor::{DType, Device, Tensor, TensorData};
use burn_harmonics::{ComplexTensor, Grid, RealSht, Sht, ShtConfig};
use clap::{Args, ValueEnum};
use rand::{Rng, SeedableRng, rngs::StdRng};

pub type Outcome<T> = Result<T, Box<dyn Error>>;

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Sampling {
    Mw,
    Mwss,
    Dh,
    /// L × (2L−1).
    Gl,
    /// Gaussian, L × 2L.
    Gaussian,
    /// Cell centres, L × 2L.
    Fejer,
    /// nside L/2, with no iterations.
    Healpix,
}

impl Sampling {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn grid(self, l: usize) -> Grid {
        match self {
            Self::Mw => Grid::mw(l),
            Self::Mwss => Grid::mwss(l),
            Self::Dh => Grid::dh(l),
            Self::Gl => Grid::gl(l),
            Self::Gaussian => Grid::gauss_legendre(l, 2 * l),
            Self::Fejer => Grid::fejer(l, 2 * l),
            Self::Healpix => Grid::healpix(l.div_ceil(2)),
        }
    }

    pub fn config(self, l: usize) -> ShtConfig {
        ShtConfig::new(self.grid(l)).with_band_limit(l).with_iterations(0)
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Backend {
    Cpu,
    #[cfg(feature = "wgpu")]
    Wgpu,
    #[cfg(feature = "cuda")]
    Cuda,
    #[cfg(feature = "rocm")]
    Rocm,
}

/// Where and how a benchmark runs.
#[derive(Args)]
pub struct Target {
    /// A GPU needs its cargo feature.
    #[arg(long, default_value = "cpu")]
    device: Backend,
    /// Use f32, not f64.
    #[arg(long)]
    f32: bool,
    /// Cargo passes this to every benchmark.
    #[arg(long, hide = true)]
    bench: bool,
}

impl Target {
    pub fn device(&self) -> Device {
        match self.device {
            Backend::Cpu => Device::flex(),
            #[cfg(feature = "wgpu")]
            Backend::Wgpu => Device::wgpu(Default::default()),
            #[cfg(feature = "cuda")]
            Backend::Cuda => Device::cuda(0),
            #[cfg(feature = "rocm")]
            Backend::Rocm => Device::rocm(0),
        }
    }

    /// The hardware and the type, for the head of a table.
    pub fn describe(&self) -> String {
        #[cfg(feature = "gpu")]
        if let Some(gpu) = self.device().identity() {
            return format!("{}, {:?}", gpu.name, self.dtype());
        }
        format!("CPU, {} threads, {:?}", rayon::current_num_threads(), self.dtype())
    }

    pub fn dtype(&self) -> DType {
        if self.f32 { DType::F32 } else { DType::F64 }
    }
}

/// A real or a complex plan, on plain floats with re and im interleaved.
pub enum Plan {
    Real(RealSht),
    Complex(Sht),
}

impl Plan {
    /// Real if `spin` is `None`.
    pub fn new(config: ShtConfig, spin: Option<i32>, device: &Device) -> Outcome<Self> {
        Ok(match spin {
            None => Self::Real(config.init_real(device)?),
            Some(spin) => Self::Complex(config.with_spin(spin).init(device)?),
        })
    }

    pub fn forward(&self, field: Tensor<3>) -> Tensor<3> {
        match self {
            Self::Real(sht) => sht.forward(field),
            Self::Complex(sht) => sht.forward(ComplexTensor::from_interleaved(field)),
        }
        .into_interleaved()
    }

    pub fn inverse(&self, coefficients: Tensor<3>) -> Tensor<3> {
        let coefficients = ComplexTensor::from_interleaved(coefficients);
        match self {
            Self::Real(sht) => sht.inverse(coefficients),
            Self::Complex(sht) => sht.inverse(coefficients).into_interleaved(),
        }
    }

    /// Seeded coefficients, uniform in −1..1, with zeros in the ignored entries.
    pub fn coefficients(&self, batch: usize, target: &Target) -> Tensor<3> {
        let ([rows, columns], centre, spin) = match self {
            Self::Real(sht) => (sht.coefficient_shape(), 0, 0),
            Self::Complex(sht) => (sht.coefficient_shape(), sht.order_limit() - 1, sht.spin()),
        };
        let mut rng = StdRng::seed_from_u64(1);
        let value = |index: usize| {
            let (l, m) = (index / 2 / columns % rows, (index / 2 % columns).abs_diff(centre));
            let imaginary_mean = matches!(self, Self::Real(_)) && m == 0 && index % 2 == 1;
            if l < m.max(spin.unsigned_abs() as usize) || imaginary_mean {
                0.0
            } else {
                rng.random_range(-1.0..1.0)
            }
        };
        let values: Vec<f64> = (0..batch * rows * 2 * columns).map(value).collect();
        Tensor::from_data(
            TensorData::new(values, [batch, rows, 2 * columns]),
            (&target.device(), target.dtype()),
        )
    }
}

/// ‖found − expected‖ / ‖expected‖, in f64 on the host.
pub fn relative_error(found: Tensor<3>, expected: Tensor<3>) -> Outcome<f64> {
    let (found, expected) = (found.try_into_vec_as::<f64>()?, expected.try_into_vec_as::<f64>()?);
    let error: f64 = found.iter().zip(&expected).map(|(a, b)| (a - b).powi(2)).sum();
    Ok((error / expected.iter().map(|b| b * b).sum::<f64>()).sqrt())
}
