//! The product of a spectral convolution: yₗₘ = Wₗ · xₗₘ, with one real matrix over the planes for
//! each degree.
//!
//! It keeps the degrees and the orders that both sides hold, and gives the others zeros. The
//! backward pass saves x and W.

pub(crate) mod azimuthal;
pub(crate) mod cpu;
#[cfg(gpu)]
mod gpu;
#[cfg(gpu)]
mod parts;

use burn::tensor::Tensor;
use pulp::Arch;

use self::{
    azimuthal::Azimuthal,
    cpu::{Components, MixingCall, MixingSide},
};
#[cfg(gpu)]
use crate::ops::{product::gpu::require, runtime::Place};
use crate::{
    ops::{
        mixed_precision::Precision,
        product::{contract, contraction::Contraction, matmul},
        runtime::{Cpu, HostInput, HostOutput, Recording, cpu::Float, with_float},
    },
    util::{Constant, Ends, pad_or_crop},
};

/// The shapes of one mixing.
#[derive(Clone, Debug)]
pub(crate) struct Mixing {
    from: MixingSide,
    to: MixingSide,
    precision: Precision,
    /// The matrices that the composed form of [`Components::TwoFields`] splits and joins its fields
    /// with.
    split: Constant,
    join: Constant,
}

impl Mixing {
    pub fn new(from: MixingSide, to: MixingSide) -> Self {
        Self {
            from,
            to,
            precision: Precision::Exact,
            split: join_matrix(from.orders, true),
            join: join_matrix(to.orders, false),
        }
    }

    /// The same mixing in another precision.
    pub fn with_precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Takes `[batch, planes, degrees, floats]` from one side's sizes to the other's. The input's
    /// ignored entries must be zero, and the tensors must be all f32 or all f64.
    ///
    /// `monopoles` has a value for each equal run of the output's planes. It is added at ℓ = 0 of the
    /// run's first plane, which is far cheaper than a bias at every sample.
    pub fn apply(
        &self,
        x: Tensor<4>,
        matrices: Tensor<3>,
        monopoles: Option<Tensor<1>>,
    ) -> Tensor<4> {
        #[cfg(gpu)]
        if let Some(kernel) = self.kernel_for_gpu(&x, matrices.dims()[0]) {
            let monopoles = monopoles.map(|values| self.for_each_part(values));
            return self.to.join(kernel.apply(self.from.split(x), matrices, monopoles));
        }
        let Some(cpu) = Cpu::of(&x.device()) else { return self.composed(x, matrices, monopoles) };
        self.precision
            .imitate(x, matrices, |x, matrices| self.on_cpu(cpu, x, matrices, None, monopoles))
    }

    /// Applies the mixing whose matrices are [`Azimuthal::matrices`] of `weights` and `factors`. The planes
    /// n > ℓ of its output are arbitrary.
    pub fn apply_azimuthal(
        &self,
        layout: Azimuthal,
        x: Tensor<4>,
        [weights, factors]: [Tensor<3>; 2],
        monopoles: Option<Tensor<1>>,
    ) -> Tensor<4> {
        match Cpu::of(&x.device()) {
            Some(cpu) => self.on_cpu(
                cpu,
                x,
                weights,
                Some((layout, HostInput::new(cpu, factors))),
                monopoles,
            ),
            None => self.apply(x, layout.matrices(weights, factors), monopoles),
        }
    }

    /// The kernel for this input and so many matrices, if the input is on a GPU and not too large to index.
    #[cfg(gpu)]
    fn kernel_for_gpu(&self, x: &Tensor<4>, degrees: usize) -> Option<gpu::RealMixing> {
        let Ok(place @ Place::Gpu(_)) = Place::of(&x.device()) else { return None };
        let [from, to] = [self.from, self.to].map(MixingSide::in_parts);
        let batch = x.dims()[0];
        let dtype = x.dtype();
        let floats = [from, to].map(|side| batch * side.planes * side.degrees * side.floats());
        let capacity = place.capacity();
        require(&capacity, floats[1], dtype);
        let kernel = gpu::RealMixing { from, to, batch, degrees, precision: self.precision, dtype };
        floats.iter().all(|&floats| floats <= capacity.buffer_floats).then_some(kernel)
    }

    /// Spreads a value for each run of the output's planes to one for each of its components. Only the real part
    /// of a run's first plane has any but zero.
    #[cfg(gpu)]
    fn for_each_part(&self, monopoles: Tensor<1>) -> Tensor<1> {
        let [runs] = monopoles.dims();
        if runs == self.to.size() {
            return monopoles;
        }
        let real_part = usize::from(self.to.components == Components::TwoFields);
        let zeros = Tensor::<2>::zeros(
            [runs, self.to.size() / runs],
            (&monopoles.device(), monopoles.dtype()),
        );
        zeros
            .slice_assign([0..runs, real_part..real_part + 1], monopoles.unsqueeze_dim(1))
            .flatten(0, 1)
    }

    fn on_cpu(
        &self,
        cpu: Cpu,
        x: Tensor<4>,
        matrices: Tensor<3>,
        azimuthal: Option<(Azimuthal, HostInput)>,
        monopoles: Option<Tensor<1>>,
    ) -> Tensor<4> {
        let mut recording = Recording::default();
        let dtype = x.dtype();
        let Self { from, to, .. } = self;
        let from = *from;
        let to = *to;
        let input_shape = x.dims();
        let matrix_shape = matrices.dims();
        let (x, x_slot) = recording.input(x);
        let (matrices, matrices_slot) = recording.input(matrices);
        let (monopoles, monopoles_slot) = monopoles.map(|values| recording.input(values)).unzip();
        let x = HostInput::new(cpu, x);
        let matrices = HostInput::new(cpu, matrices);
        let channels = monopoles.as_ref().map_or(1, |values| values.dims()[0]);
        let first = self.monopole_place();
        let stride = to.planes / channels * to.degrees * to.floats();
        let mut output =
            HostOutput::new(cpu, [input_shape[0], to.planes, to.degrees, to.floats()], dtype);
        with_float!(dtype, T => {
            let output = output.values::<T>();
            let azimuthal = azimuthal.as_ref().map(|(layout, factors)| (*layout, factors.values()));
            MixingCall { from, to, azimuthal, matrices: matrices.values(), input: x.values() }.forward(Arch::new(), output);
            if let Some(monopoles) = monopoles {
                let monopoles = HostInput::new(cpu, monopoles);
                let places = output[first..].iter_mut().step_by(stride);
                places.zip(monopoles.values::<T>().iter().cycle()).for_each(|(y, b)| *y += b);
            }
        });
        recording.finish(output.finish(), move |gradient, inputs| {
            let gradient = HostInput::new(cpu, gradient);
            let mut of_monopoles = vec![0.0; channels];
            let mut of_x = HostOutput::new(cpu, input_shape, dtype);
            let mut of_matrices = HostOutput::new(cpu, matrix_shape, dtype);
            with_float!(dtype, T => {
                let azimuthal = azimuthal.as_ref().map(|(layout, factors)| (*layout, factors.values()));
                let call = MixingCall::<T> { from, to, azimuthal, matrices: matrices.values(), input: x.values() };
                let gradient = gradient.values();
                call.backward(Arch::new(), gradient, of_x.values(), of_matrices.values());
                for (run, &value) in gradient[first..].iter().step_by(stride).enumerate() {
                    of_monopoles[run % channels] += value.widened();
                }
            });
            inputs.set(x_slot, || of_x.finish());
            inputs.set(matrices_slot, || of_matrices.finish());
            if let Some(slot) = monopoles_slot {
                inputs.set(slot, || HostOutput::rounded(cpu, &of_monopoles, [channels], dtype));
            }
        })
    }

    /// The float of an output plane that holds the real part at ℓ = m = 0.
    fn monopole_place(&self) -> usize {
        self.to.floats() - 2 * self.to.orders
    }

    pub(crate) fn composed(
        &self,
        x: Tensor<4>,
        matrices: Tensor<3>,
        monopoles: Option<Tensor<1>>,
    ) -> Tensor<4> {
        let Self { from, to, .. } = self;
        let batch = x.dims()[0];
        let degrees = matrices.dims()[0];
        let x = pad_or_crop(x, 2, degrees, Ends::Last);
        // The components get an axis of their own: `[batch, planes, degrees, components, floats]`.
        let x: Tensor<5> = match from.components {
            Components::Real => x.unsqueeze_dim(3),
            Components::ReAndIm => {
                x.reshape([batch, from.planes, degrees, from.floats() / 2, 2]).swap_dims(3, 4)
            }
            Components::TwoFields => {
                let split = self.split.beside(&x).reshape([from.floats(), 4 * from.orders]);
                matmul(x.flatten::<2>(0, 2), split).reshape([
                    batch,
                    from.planes,
                    degrees,
                    2,
                    2 * from.orders,
                ])
            }
        };
        let ends = if to.components == Components::ReAndIm { Ends::Both } else { Ends::Last };
        let width = to.width(from.orders.min(to.orders).min(degrees));
        // The product takes the degrees as a batch axis where they lie. With one component, that
        // leaves nothing to permute.
        let x = pad_or_crop(x, 4, width, ends).swap_dims(2, 3);
        let by_degree =
            Contraction { left: [0, 1, 2, 3], right: [0, 2, 1, 3], output: [0, 2, 1, 3] };
        let y = contract(
            by_degree,
            matrices.unsqueeze(),
            x.reshape([batch, from.size(), degrees, width]),
        );
        let y =
            y.reshape([batch, to.planes, to.size() / to.planes, degrees, width]).swap_dims(2, 3);
        let y = pad_or_crop(y, 4, to.width(to.orders), ends);
        let shape = [batch, to.planes, degrees, to.floats()];
        let y = match to.components {
            Components::Real => y.reshape(shape),
            Components::ReAndIm => y.swap_dims(3, 4).reshape(shape),
            Components::TwoFields => {
                let join = self.join.beside(&y).reshape([4 * to.orders, to.floats()]);
                matmul(y.reshape([batch * to.planes * degrees, 4 * to.orders]), join).reshape(shape)
            }
        };
        let y = pad_or_crop(y, 2, to.degrees, Ends::Last);
        // The bias is added to the coefficient at ℓ = m = 0 of each channel.
        let Some(monopoles) = monopoles else { return y };
        let shape = y.dims();
        let [channels] = monopoles.dims();
        let first = self.monopole_place();
        let runs = y.reshape([batch as i64, channels as i64, -1]);
        let place = [0..batch, 0..channels, first..first + 1];
        let shifted = runs.clone().slice(place.clone()) + monopoles.reshape([1, channels, 1]);
        runs.slice_assign(place, shifted).reshape(shape)
    }
}

/// The matrix from the floats of b and then a to those of a + ib, or its inverse if `split`.
///
/// One product is a single pass over the data, where the same from slices would take six.
fn join_matrix(orders: usize, split: bool) -> Constant {
    let parts = 4 * orders;
    let floats = 4 * orders - 2;
    let shape = if split { [1, floats, parts] } else { [1, parts, floats] };
    Constant::new(shape, move || {
        let mut matrix = vec![0.0; parts * floats];
        for m in 0..orders {
            let b = 2 * m;
            let a = 2 * (orders + m);
            let plus = 2 * (orders - 1 + m);
            let minus = 2 * (orders - 1 - m);
            let sign = if m % 2 == 0 { 1.0 } else { -1.0 };
            let entries = [
                (a, plus, 1.0),
                (b, plus + 1, 1.0),
                (b + 1, plus, -1.0),
                (a + 1, plus + 1, 1.0),
                (a, minus, sign),
                (b, minus + 1, sign),
                (b + 1, minus, sign),
                (a + 1, minus + 1, -sign),
            ];
            // At m = 0 both components are real.
            for &(part, float, value) in &entries[..if m == 0 { 2 } else { 8 }] {
                match (split, m) {
                    (false, _) => matrix[part * floats + float] = value,
                    (true, 0) => matrix[float * parts + part] = value,
                    (true, _) => matrix[float * parts + part] = value / 2.0,
                }
            }
        }
        matrix
    })
}
