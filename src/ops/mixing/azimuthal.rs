//! The weights of a convolution onto SO(3), and their place in the matrices of a mixing.
//!
//! Each channel has the planes n = 0 to N − 1, with two components in each. The first component of plane 0 is
//! always zero, so it has no weights. The planes n > ℓ are zero at the degree ℓ, which leaves out about half of
//! the product. The CPU packs what is left of each degree's matrix just before it multiplies.

use burn::tensor::Tensor;

use crate::ops::runtime::cpu::Float;

/// The channels and the components of one side.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AzimuthalSide {
    pub channels: usize,
    /// The components of a channel that have weights: 2N − 1 on SO(3), and 1 on the sphere.
    pub components: usize,
    /// The components before those, which are always zero: 1 on SO(3), and 0 on the sphere.
    pub zeros: usize,
}

impl AzimuthalSide {
    /// The components with weights that are not zero at this degree.
    fn live(self, degree: usize) -> usize {
        self.components.min(2 * degree + 1)
    }

    /// The planes of a channel, and how many of them are not zero at this degree.
    pub(super) fn planes(self, degree: usize) -> [usize; 2] {
        [self.components.div_ceil(2), self.live(degree).div_ceil(2)]
    }

    /// The rows or the columns of a packed matrix.
    pub(super) fn packed(self, degree: usize) -> usize {
        self.channels * (self.zeros + self.live(degree))
    }
}

/// The layout of weights that are `[degrees, output channels and components, the same of the input]`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Azimuthal {
    pub from: AzimuthalSide,
    pub to: AzimuthalSide,
}

/// Some neighbouring weights, by where they start in each place.
struct Run {
    in_weights: usize,
    in_factors: usize,
    in_packed: usize,
}

impl Azimuthal {
    /// The weights of one degree.
    pub(super) fn size(self) -> usize {
        self.from.channels * self.from.components * self.to.channels * self.to.components
    }

    /// The whole matrices in Burn's ops. `factors` are `[degrees, components out, components in]`, and
    /// multiply the weights of every pair of channels.
    pub(crate) fn matrices(self, weights: Tensor<3>, factors: Tensor<3>) -> Tensor<3> {
        let Self { from, to } = self;
        let degrees = weights.dims()[0];
        let shape = [degrees, to.channels, to.components, from.channels, from.components];
        let mut matrices = weights.reshape(shape)
            * factors.reshape([degrees, 1, to.components, 1, from.components]);
        for (axis, side) in [(4, from), (2, to)].into_iter().filter(|(_, side)| side.zeros > 0) {
            let mut shape = matrices.dims();
            shape[axis] = side.zeros;
            let zeros = Tensor::zeros(shape, (&matrices.device(), matrices.dtype()));
            matrices = Tensor::cat(vec![zeros, matrices], axis);
        }
        matrices.flatten::<4>(3, 4).flatten(1, 2)
    }

    /// The runs of weights that count at this degree. Each has the live components of one input channel.
    #[inline(always)]
    fn runs(self, degree: usize) -> impl Iterator<Item = Run> {
        let Self { from, to } = self;
        let rows = (0..to.channels)
            .flat_map(move |output| (0..to.live(degree)).map(move |at| (output, at)));
        rows.flat_map(move |(output, component)| {
            let row = output * to.components + component;
            let packed_row = output * (to.zeros + to.live(degree)) + to.zeros + component;
            (0..from.channels).map(move |input| Run {
                in_weights: (row * from.channels + input) * from.components,
                in_factors: (degree * to.components + component) * from.components,
                in_packed: packed_row * from.packed(degree)
                    + input * (from.zeros + from.live(degree))
                    + from.zeros,
            })
        })
    }

    /// Makes the packed matrix of one degree from its `weights`.
    #[inline(always)]
    pub(super) fn pack<T: Float>(
        self,
        degree: usize,
        weights: &[T],
        factors: &[T],
        packed: &mut Vec<T>,
    ) {
        packed.clear();
        packed.resize(self.to.packed(degree) * self.from.packed(degree), T::zero());
        let length = self.from.live(degree);
        for run in self.runs(degree) {
            let sources = weights[run.in_weights..].iter().zip(&factors[run.in_factors..]);
            for (entry, (&weight, &factor)) in
                packed[run.in_packed..][..length].iter_mut().zip(sources)
            {
                *entry = weight * factor;
            }
        }
    }

    /// Takes the gradient of a packed matrix to that of the weights, which is the transpose of
    /// [`pack`](Self::pack).
    #[inline(always)]
    pub(super) fn unpack<T: Float>(
        self,
        degree: usize,
        packed: &[f64],
        factors: &[T],
        weights: &mut [T],
    ) {
        weights.fill(T::zero());
        let length = self.from.live(degree);
        for run in self.runs(degree) {
            let sources = packed[run.in_packed..].iter().zip(&factors[run.in_factors..]);
            for (weight, (&entry, &factor)) in
                weights[run.in_weights..][..length].iter_mut().zip(sources)
            {
                *weight = T::round_from(entry) * factor;
            }
        }
    }
}
