//! Runs one operation in a narrow type and in f64, on the same numbers, and compares the results.

use burn::{
    module::{Module, ModuleMapper, Param},
    tensor::{DType, Device, Tensor},
};
use burn_harmonics::__private::Trial;

use crate::support::{random, relative_error, tensor, values};

/// Scales the gradient of the output, as training in f16 does, so that the inputs' fit the type too.
const LOSS_SCALE: f64 = 64.0;

/// Operations that go wrong in the same way, and share a bound.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Sums,
    Spectra,
    Norms,
    Phases,
    Transforms,
    Fits,
    Layers,
    Complex,
}

impl Family {
    pub const ALL: [Self; 8] = [
        Self::Sums,
        Self::Spectra,
        Self::Norms,
        Self::Phases,
        Self::Transforms,
        Self::Fits,
        Self::Layers,
        Self::Complex,
    ];
}

/// Seeded values within `spread` of `mean`.
#[derive(Clone, Copy)]
pub struct Input {
    pub shape: [usize; 4],
    pub mean: f64,
    pub spread: f64,
    /// Whether it holds fields or coefficients, whose first axis is a batch.
    pub is_field: bool,
}

impl Input {
    /// Its values in `dtype`, rounded so that `rounding` holds them exactly.
    pub fn tensor(self, seed: u64, [rounding, dtype]: [DType; 2], device: &Device) -> Tensor<4> {
        let mut numbers = random(self.shape.iter().product(), seed);
        numbers.iter_mut().for_each(|number| *number = *number * self.spread + self.mean);
        tensor(&numbers, self.shape, &Device::flex()).cast(rounding).cast(dtype).to_device(device)
    }
}

/// What an operation runs on.
pub struct Operands {
    pub inputs: Vec<Tensor<4>>,
    trial: Trial,
    /// How many parameters have been seeded.
    parameters: u64,
}

impl Operands {
    pub fn new(inputs: Vec<Tensor<4>>, device: &Device) -> Self {
        Self { inputs, trial: Trial::new(device, [DType::F32; 2]), parameters: 0 }
    }

    /// The layer as it is, on the device of the inputs.
    pub fn moved<M: Module>(&self, layer: &M) -> M {
        layer.clone().to_device(&self.trial.device)
    }

    /// The layer with seeded parameters, whose gradients are compared too.
    pub fn layer<M: Module>(&mut self, layer: &M) -> M {
        layer.clone().map(self)
    }
}

impl ModuleMapper for Operands {
    fn map_float<const D: usize>(&mut self, parameter: Param<Tensor<D>>) -> Param<Tensor<D>> {
        let (shape, seed) = (parameter.dims(), 100 + self.parameters);
        let seeded = tensor(&random(shape.iter().product(), seed), shape, &Device::flex()) * 0.5;
        self.parameters += 1;
        Param::from_tensor(self.trial.track(seeded.cast(DType::F32).to_device(&self.trial.device)))
    }
}

pub struct Case {
    pub name: &'static str,
    pub family: Family,
    pub inputs: Vec<Input>,
    pub run: Operation,
}

/// Its output is flattened.
pub type Operation = Box<dyn Fn(&mut Operands) -> Tensor<1>>;

/// Relative L2 errors. Each is `None` if no such result fits the type.
#[derive(Clone, Copy, Debug)]
pub struct Errors {
    pub value: Option<f64>,
    /// The worst among the inputs and the parameters.
    pub gradient: Option<f64>,
}

impl Errors {
    /// Compares an output and its gradients, which were found in `dtype`, with the same in f64.
    pub fn between(found: &[Vec<f64>], expected: &[Vec<f64>], dtype: DType) -> Self {
        let mut errors = found.iter().zip(expected).map(|(found, expected)| {
            let peak = expected.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
            // The normal numbers of f16 start at 6e-5, and a result has entries far below its peak.
            let fits = dtype != DType::F16 || (2e-3..6e4).contains(&peak);
            let error = relative_error(found, expected);
            fits.then_some(if error.is_nan() { f64::INFINITY } else { error })
        });
        Self { value: errors.next().flatten(), gradient: errors.flatten().reduce(f64::max) }
    }

    pub fn are_within(self, bound: f64) -> bool {
        [self.value, self.gradient].into_iter().flatten().all(|error| error <= bound)
    }
}

impl Case {
    pub fn bound(&self, dtype: DType) -> f64 {
        match self.family {
            _ if dtype == DType::F16 => 2e-3,
            Family::Sums | Family::Spectra | Family::Complex => 2e-6,
            Family::Phases | Family::Transforms => 5e-6,
            Family::Layers | Family::Norms => 1e-5,
            // Ten times the default tolerance.
            Family::Fits => 1e-4,
        }
    }

    pub fn errors(&self, device: &Device, dtype: DType) -> Errors {
        let found = self.results(&self.inputs, device, [dtype; 2]);
        let expected = self.results(&self.inputs, &Device::flex(), [dtype, DType::F64]);
        Errors::between(&found, &expected, dtype)
    }

    /// The output, and then each gradient. `types` are as for [`Input::tensor`].
    pub fn results(&self, inputs: &[Input], device: &Device, types: [DType; 2]) -> Vec<Vec<f64>> {
        let mut operands = Operands::new(Vec::new(), device);
        for (input, seed) in inputs.iter().zip(1..) {
            operands.inputs.push(operands.trial.track(input.tensor(seed, types, device)));
        }
        let output = (self.run)(&mut operands);
        assert_eq!(output.dtype(), types[1], "{}", self.name);
        let weights = Input {
            shape: [1, 1, 1, output.dims()[0]],
            mean: LOSS_SCALE,
            spread: 0.5 * LOSS_SCALE,
            is_field: false,
        };
        let results = operands.trial.finish(output, weights.tensor(0, types, device).flatten(0, 3));
        results.into_iter().map(|result| values(result.expect(self.name))).collect()
    }
}
