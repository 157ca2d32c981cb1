//! One interface to every kind of plan.

use std::convert::identity;

use burn::tensor::{DType, Device, Tensor};
use burn_harmonics::{
    ComplexTensor, Error, RealSht, RealWigner, Sht, ShtConfig, Wigner, WignerConfig,
    num_complex::Complex64,
};

use super::{device, random, tensor, values};

/// The four linear maps of a plan.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Map {
    Forward,
    Inverse,
    ForwardAdjoint,
    InverseAdjoint,
}

impl Map {
    pub const ALL: [Self; 4] =
        [Self::Forward, Self::Inverse, Self::ForwardAdjoint, Self::InverseAdjoint];

    pub fn adjoint(self) -> Self {
        Self::ALL[(self as usize + 2) % 4]
    }

    pub fn takes_a_field(self) -> bool {
        matches!(self, Self::Forward | Self::InverseAdjoint)
    }
}

/// A plan on plain floats, with re and im interleaved. A Wigner plan's planes are stacked as rows.
#[derive(Clone, Debug)]
pub enum Plan {
    Real(RealSht),
    Complex(Sht),
    RealWigner(RealWigner),
    Wigner(Wigner),
}

impl Plan {
    /// Real if `spin` is `None`.
    pub fn new(config: ShtConfig, spin: Option<i32>) -> Self {
        Self::on(&device(), config, spin).unwrap()
    }

    pub fn on(device: &Device, config: ShtConfig, spin: Option<i32>) -> Result<Self, Error> {
        match spin {
            None => config.init_real(device).map(Self::Real),
            Some(spin) => config.with_spin(spin).init(device).map(Self::Complex),
        }
    }

    pub fn wigner(config: WignerConfig, real: bool) -> Self {
        Self::wigner_on(&device(), config, real).unwrap()
    }

    pub fn wigner_on(device: &Device, config: WignerConfig, real: bool) -> Result<Self, Error> {
        if real {
            config.init_real(device).map(Self::RealWigner)
        } else {
            config.init(device).map(Self::Wigner)
        }
    }

    pub fn sharded(&self, devices: &[Device]) -> Result<Self, Error> {
        match self {
            Self::Real(plan) => plan.sharded(devices).map(Self::Real),
            Self::Complex(plan) => plan.sharded(devices).map(Self::Complex),
            Self::RealWigner(plan) => plan.sharded(devices).map(Self::RealWigner),
            Self::Wigner(plan) => plan.sharded(devices).map(Self::Wigner),
        }
    }

    /// The planes, rows and floats of one input of a map.
    fn item(&self, map: Map) -> [usize; 3] {
        let plane = |[rows, columns]: [usize; 2]| [1, rows, columns];
        let (field, coefficients, width) = match self {
            Self::Real(sht) => (plane(sht.field_shape()), plane(sht.coefficient_shape()), 1),
            Self::Complex(sht) => (plane(sht.field_shape()), plane(sht.coefficient_shape()), 2),
            Self::RealWigner(plan) => (plan.field_shape(), plan.coefficient_shape(), 1),
            Self::Wigner(plan) => (plan.field_shape(), plan.coefficient_shape(), 2),
        };
        let ([planes, rows, columns], width) =
            if map.takes_a_field() { (field, width) } else { (coefficients, 2) };
        [planes, rows, width * columns]
    }

    /// The shape of `batch` inputs of a map, in floats.
    pub fn input_shape(&self, map: Map, batch: usize) -> [usize; 3] {
        let [planes, rows, floats] = self.item(map);
        [batch, planes * rows, floats]
    }

    /// Seeded values for `batch` inputs of a map.
    pub fn random_input(&self, map: Map, batch: usize, seed: u64) -> Vec<f64> {
        random(self.input_shape(map, batch).iter().product(), seed)
    }

    pub fn apply<const D: usize>(&self, map: Map, x: Tensor<D>) -> Tensor<D> {
        macro_rules! call {
            ($plan:expr, $x:expr, $wrap:expr, $unwrap:expr) => {
                match map {
                    Map::Forward => $plan.forward($wrap($x)).into_interleaved(),
                    Map::Inverse => $unwrap($plan.inverse(ComplexTensor::from_interleaved($x))),
                    Map::ForwardAdjoint => {
                        $unwrap($plan.forward_adjoint(ComplexTensor::from_interleaved($x)))
                    }
                    Map::InverseAdjoint => $plan.inverse_adjoint($wrap($x)).into_interleaved(),
                }
            };
        }
        let ([planes, rows, floats], mut shape) = (self.item(map), x.dims());
        shape[D - 2..].copy_from_slice(&self.input_shape(map.adjoint(), 1)[1..]);
        let unstack = |x: Tensor<D>| x.reshape([-1, planes as i64, rows as i64, floats as i64]);
        match self {
            Self::Real(sht) => call!(sht, x, identity, identity),
            Self::Complex(sht) => {
                call!(sht, x, ComplexTensor::from_interleaved, ComplexTensor::into_interleaved)
            }
            Self::RealWigner(plan) => call!(plan, unstack(x), identity, identity).reshape(shape),
            Self::Wigner(plan) => call!(
                plan,
                unstack(x),
                ComplexTensor::from_interleaved,
                ComplexTensor::into_interleaved
            )
            .reshape(shape),
        }
    }

    /// The tensor of as many inputs as `input` holds.
    pub fn input(&self, map: Map, input: &[f64], device: &Device) -> Tensor<3> {
        let batch = input.len() / self.input_shape(map, 1).iter().product::<usize>();
        tensor(input, self.input_shape(map, batch), device)
    }

    /// Applies a map in f64 on the device under test.
    pub fn run(&self, map: Map, input: &[f64]) -> Vec<f64> {
        values(self.apply(map, self.input(map, input, &device())))
    }

    /// A map's output, and the gradient of half its squared norm.
    pub fn value_and_gradient(
        &self,
        map: Map,
        input: &[f64],
        device: Device,
        dtype: DType,
    ) -> [Vec<f64>; 2] {
        let input = self.input(map, input, &device).cast(dtype).autodiff().require_grad();
        let output = self.apply(map, input.clone());
        let gradients = (output.clone().square().sum() / 2.0).backward();
        [values(output), values(input.grad(&gradients).unwrap())]
    }

    /// Sets each coefficient that the conventions ignore to `filler`.
    pub fn fill_ignored(&self, coefficients: &mut [f64], filler: f64) {
        let [planes, rows, floats] = self.item(Map::Inverse);
        let (columns, centre) =
            (floats / 2, if matches!(self, Self::Real(_)) { 0 } else { floats / 4 });
        for (index, pair) in coefficients.chunks_exact_mut(2).enumerate() {
            let (l, m) = (index / columns % rows, (index % columns).abs_diff(centre));
            let plane = index / (rows * columns) % planes;
            let n = match self {
                Self::Complex(sht) => sht.spin().unsigned_abs() as usize,
                Self::Wigner(_) => plane.abs_diff(planes / 2),
                _ => plane,
            };
            if l < m.max(n) {
                pair.fill(filler);
            } else if m == 0 && matches!(self, Self::Real(_)) {
                pair[1] = filler;
            }
        }
    }

    /// Seeded coefficients with zeros in the ignored entries.
    pub fn random_coefficients(&self, batch: usize, seed: u64) -> Vec<f64> {
        let mut coefficients = self.random_input(Map::Inverse, batch, seed);
        self.fill_ignored(&mut coefficients, 0.0);
        if let Self::RealWigner(plan) = self {
            // The plane n = 0 must be that of a real field.
            let [planes, rows, columns] = plan.coefficient_shape();
            let items = bytemuck::cast_slice_mut::<f64, Complex64>(&mut coefficients)
                .chunks_mut(planes * rows * columns);
            for row in items.flat_map(|item| item.chunks_mut(columns).take(rows)) {
                row[rows - 1].im = 0.0;
                for m in 1..rows {
                    row[rows - 1 - m] =
                        row[rows - 1 + m].conj() * if m % 2 == 0 { 1.0 } else { -1.0 };
                }
            }
        }
        coefficients
    }
}
