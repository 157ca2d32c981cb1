//! Runs one call on one device, and collects its result and all of its gradients.
//!
//! The check of a device and the test suite's sweep both run their cases this way. The same numbers
//! go into a call on every device and in every type, so the results can be compared.

use burn::{
    module::{Module, ModuleMapper, Param},
    tensor::{DType, Device, Gradients, Tensor, TensorData},
};

use crate::{ComplexTensor, Error, util::mix};

/// A call, which takes its inputs from a [`Trial`] and gives its result as one row.
pub type Call = Box<dyn Fn(&mut Trial) -> Result<Tensor<1>, Error> + Send + Sync>;
type GradientReader = Box<dyn Fn(&Gradients) -> Option<Tensor<1>>>;

/// The source of a call's inputs. It remembers them, so that it can read their gradients afterwards.
pub struct Trial {
    /// Where the call runs.
    pub device: Device,
    /// The type of its inputs.
    pub dtype: DType,
    /// A type that holds every input exactly.
    rounding: DType,
    draws: u64,
    leaves: Vec<GradientReader>,
}

impl Trial {
    /// A trial whose inputs are rounded to the first type, and then handed over in the second.
    pub fn new(device: &Device, [rounding, dtype]: [DType; 2]) -> Self {
        let device = device.clone().without_autodiff();
        Self { device, dtype, rounding, draws: 0, leaves: Vec::new() }
    }

    /// Makes the call, and returns what [`finish`](Self::finish) does for seeded weights.
    ///
    /// # Errors
    /// If the call refuses the device.
    pub fn run(mut self, call: &Call) -> Result<Vec<Option<Tensor<1>>>, Error> {
        let output = call(&mut self)?;
        let weights = self.noise(output.dims());
        Ok(self.finish(output, weights))
    }

    /// The output, followed by the gradient of Σ `weights` · `output` for each tracked input, where
    /// there is one. Nothing waits for the device.
    pub fn finish(&self, output: Tensor<1>, weights: Tensor<1>) -> Vec<Option<Tensor<1>>> {
        let gradients = (output.clone() * weights).backward();
        let gradients = self.leaves.iter().map(|read| read(&gradients));
        std::iter::once(Some(output.without_autodiff())).chain(gradients).collect()
    }

    /// Makes a tensor an input whose gradient is collected.
    pub fn track<const D: usize>(&mut self, tensor: Tensor<D>) -> Tensor<D> {
        let leaf = tensor.autodiff().require_grad();
        let tracked = leaf.clone();
        self.leaves.push(Box::new(move |gradients| Some(tracked.grad(gradients)?.reshape([-1]))));
        leaf
    }

    /// Seeded values from −1 to 1, whose gradient is not collected.
    pub(super) fn noise<const D: usize>(&mut self, shape: [usize; D]) -> Tensor<D> {
        self.draws += 1;
        let seed = self.draws;
        let count = shape.iter().product::<usize>() as u64;
        let value = |index| (mix(seed, index) >> 40) as f32 / (1 << 23) as f32 - 1.0;
        let data = TensorData::new((0..count).map(value).collect(), shape);
        Tensor::from_data(data.convert_dtype(self.rounding), (&self.device, self.dtype))
    }

    /// A seeded real input.
    pub(super) fn real<const D: usize>(&mut self, shape: [usize; D]) -> Tensor<D> {
        let values = self.noise(shape);
        self.track(values)
    }

    /// A seeded complex input.
    pub(super) fn complex<const D: usize>(&mut self, mut shape: [usize; D]) -> ComplexTensor<D> {
        shape[D - 1] *= 2;
        ComplexTensor::from_interleaved(self.real(shape))
    }

    /// The layer with seeded parameters. Its own are never drawn, so a user's random seed is not disturbed.
    ///
    /// Their gradients count as one, since the true gradient of some, such as a key's bias, is zero.
    pub(super) fn layer<M: Module>(&mut self, layer: M) -> M {
        let first = self.leaves.len();
        let layer = layer.map(self);
        let parameters = self.leaves.split_off(first);
        self.leaves.push(Box::new(move |gradients| {
            let parts = parameters.iter().map(|read| read(gradients)).collect::<Option<_>>()?;
            Some(Tensor::cat(parts, 0))
        }));
        layer
    }
}

impl ModuleMapper for Trial {
    fn map_float<const D: usize>(&mut self, parameter: Param<Tensor<D>>) -> Param<Tensor<D>> {
        Param::from_tensor(self.real(parameter.lazy_shape().dims()))
    }
}
