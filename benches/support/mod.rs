//! What the benchmarks share: their options, and the test suite's interface to every plan.

#![allow(dead_code, reason = "each benchmark uses a part of this")]

#[path = "../../tests/suite/support/mod.rs"]
mod suite;

use std::error::Error;

use burn::tensor::{DType, Device, Tensor, TensorData};
use burn_harmonics::{Grid, Method, ShtConfig, WignerConfig};
use clap::{Args, ValueEnum};

use self::suite::Map;
#[allow(unused_imports, reason = "only the sweep uses the helpers")]
pub use self::suite::{Plan, random, reduced_gaussian, relative_error, tensor, values};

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

    pub fn wigner(self, l: usize, azimuthal_limit: usize) -> WignerConfig {
        WignerConfig::new(self.grid(l), azimuthal_limit).with_band_limit(l).with_iterations(0)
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
    /// If the device is missing, this says what to install and ends the program.
    pub fn device(&self) -> Device {
        let device = match self.device {
            Backend::Cpu => Device::flex(),
            #[cfg(feature = "wgpu")]
            Backend::Wgpu => Device::wgpu(Default::default()),
            #[cfg(feature = "cuda")]
            Backend::Cuda => Device::cuda(0),
            #[cfg(feature = "rocm")]
            Backend::Rocm => Device::rocm(0),
        };
        if let Err(error) = burn_harmonics::DeviceCheck::probe(&device) {
            eprintln!("{error}");
            std::process::exit(1);
        }
        device
    }

    /// The hardware and the type, for the head of a table.
    pub fn describe(&self) -> String {
        #[cfg(gpu)]
        if let Some(gpu) = self.device().identity() {
            return format!("{}, {:?}", gpu.name, self.dtype());
        }
        format!("CPU, {} threads, {:?}", rayon::current_num_threads(), self.dtype())
    }

    pub fn dtype(&self) -> DType {
        if self.f32 { DType::F32 } else { DType::F64 }
    }
}

impl Plan {
    pub fn forward(&self, field: Tensor<3>) -> Tensor<3> {
        self.apply(Map::Forward, field)
    }

    pub fn inverse(&self, coefficients: Tensor<3>) -> Tensor<3> {
        self.apply(Map::Inverse, coefficients)
    }

    /// Seeded coefficients, uniform in −1..1, with zeros in the ignored entries.
    pub fn coefficients(&self, batch: usize, target: &Target) -> Tensor<3> {
        let data = TensorData::new(
            self.random_coefficients(batch, 1),
            self.input_shape(Map::Inverse, batch),
        );
        Tensor::from_data(data, (&target.device(), target.dtype()))
    }

    /// The relative L2 error of coefficients that go to the samples and back.
    pub fn round_trip_error(&self, batch: usize, target: &Target) -> f64 {
        let coefficients = self.coefficients(batch, target);
        tensor_error(self.forward(self.inverse(coefficients.clone())), coefficients)
    }
}

/// ‖found − expected‖ / ‖expected‖, in f64 on the host.
pub fn tensor_error(found: Tensor<3>, expected: Tensor<3>) -> f64 {
    suite::relative_error(&suite::values(found), &suite::values(expected))
}

/// Reads a method by the name that configs give it.
pub fn method(name: &str) -> Result<Method, serde_json::Error> {
    serde_json::from_value(name.replace('-', "_").into())
}
