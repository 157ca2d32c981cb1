//! One call on one device, with seeded inputs, parameters and output gradient.

use burn::{
    module::{Module, ModuleMapper, Param},
    tensor::{DType, Device, Gradients, Tensor, TensorData},
};

use crate::{ComplexTensor, Error, util::mix};

/// A call, which takes its inputs from a [`Trial`] and gives its result as one row.
pub(super) type Call = Box<dyn Fn(&mut Trial) -> Result<Tensor<1>, Error> + Send + Sync>;
type GradientReader = Box<dyn Fn(&Gradients) -> Option<Tensor<1>>>;

pub(super) struct Trial {
    pub device: Device,
    pub dtype: DType,
    draws: u64,
    leaves: Vec<GradientReader>,
}

impl Trial {
    /// The result, and then the gradient of each input and parameter. Nothing waits for the device,
    /// unless the call itself does.
    pub fn run(call: &Call, device: &Device, dtype: DType) -> Result<Vec<Tensor<1>>, Error> {
        let mut trial =
            Self { device: device.clone().without_autodiff(), dtype, draws: 0, leaves: Vec::new() };
        let output = call(&mut trial)?;
        let gradients = (output.clone() * trial.noise(output.dims())).backward();
        let gradients = trial.leaves.iter().filter_map(|read| read(&gradients));
        Ok(std::iter::once(output.without_autodiff()).chain(gradients).collect())
    }

    /// Values in −1..1 that f32 holds exactly.
    fn noise<const D: usize>(&mut self, shape: [usize; D]) -> Tensor<D> {
        self.draws += 1;
        let (seed, count) = (self.draws, shape.iter().product::<usize>() as u64);
        let value = |index| (mix(seed, index) >> 40) as f32 / (1 << 23) as f32 - 1.0;
        let data = TensorData::new((0..count).map(value).collect(), shape);
        Tensor::from_data(data, (&self.device, self.dtype))
    }

    /// An input whose gradient is compared.
    pub fn real<const D: usize>(&mut self, shape: [usize; D]) -> Tensor<D> {
        let leaf = self.noise(shape).autodiff().require_grad();
        let tracked = leaf.clone();
        self.leaves.push(Box::new(move |gradients| Some(tracked.grad(gradients)?.reshape([-1]))));
        leaf
    }

    pub fn complex<const D: usize>(&mut self, mut shape: [usize; D]) -> ComplexTensor<D> {
        shape[D - 1] *= 2;
        ComplexTensor::from_interleaved(self.real(shape))
    }

    /// The layer with such inputs for parameters. Its own are never drawn, so a user's seed holds.
    ///
    /// Their gradients count as one, since the true gradient of some, such as a key's bias, is zero.
    pub fn layer<M: Module>(&mut self, layer: M) -> M {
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
