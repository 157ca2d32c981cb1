//! Normalises features by a size that no rotation changes.

use std::sync::Arc;

use burn::{
    config::Config,
    module::{Module, Param},
    tensor::{Device, Tensor},
};

use super::rows::{on_rows, parameter_row, scaling};
use crate::{
    Error,
    error::check_positive,
    irreps::Irreps,
    nn::{channels::per_channel, display::one_line},
    ops::{self, Block, Op, Shrunk, Sparse, SparseProduct, sparse_product},
};

/// The options from which `init` builds an [`IrrepsNorm`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct IrrepsNormConfig {
    /// The features of the input and of the output.
    pub irreps: Irreps,
    /// What is added to each mean square before its root is taken.
    #[config(default = 1e-5)]
    pub epsilon: f64,
}

/// Divides each block of an item by the root mean square of its values, and gives each copy a learnt gain.
///
/// It is a layer norm for each block, with no mean taken out. Items do not affect each other, so it is the
/// same in training and in inference. For the length of each copy, see [`Irreps::lengths`].
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::nn::*;
/// # let device = Device::flex();
/// let norm = IrrepsNormConfig::new("2x0e + 2x1o".parse()?).init(&device)?;
/// let output = norm.forward(Tensor::<2>::full([5, 8], 30.0, &device));
/// assert!((output - 1.0).abs().max().into_scalar::<f32>() < 1e-5);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[doc(alias = "LayerNorm", alias = "RMSNorm")]
pub struct IrrepsNorm {
    /// The gain of each copy, which starts at 1.
    pub gain: Param<Tensor<1>>,
    #[module(skip)]
    irreps: Irreps,
    epsilon: f64,
    #[module(skip)]
    steps: Steps,
}

one_line!(IrrepsNorm, |layer| { "irreps": layer.irreps, "epsilon": layer.epsilon });

#[derive(Clone)]
struct Steps {
    /// Takes each copy's sum of squares to each block's mean square.
    means: Arc<Op<Sparse>>,
    /// Gives each copy the value of its block.
    spread: Arc<Op<Sparse>>,
    scaling: SparseProduct,
}

impl std::fmt::Debug for Steps {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Steps").finish_non_exhaustive()
    }
}

impl IrrepsNormConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If ε is not positive, or this crate has no kernels for the device.
    pub fn init(&self, device: &Device) -> Result<IrrepsNorm, Error> {
        let epsilon = check_positive("epsilon", self.epsilon)?;
        ops::find_device(device)?;
        let copies = self.irreps.copies();
        let blocks: Vec<_> =
            self.irreps.places().into_iter().zip(self.irreps.scalar_places()).collect();
        let mean = |&(block, scalars): &(Block, Block)| {
            (scalars.start..scalars.start + scalars.copies)
                .map(move |copy| (copy, (block.length() as f64).recip()))
        };
        let sources = (0..blocks.len())
            .flat_map(|index| std::iter::repeat_n([(index, 1.0)], blocks[index].0.copies));
        let steps = Steps {
            means: Op::new(Sparse::new(copies, blocks.iter().map(mean))),
            spread: Op::new(Sparse::new(blocks.len(), sources)),
            scaling: scaling([self.irreps.dimension(), copies], blocks.iter().copied()),
        };
        Ok(IrrepsNorm {
            gain: per_channel(copies, 1.0, device),
            irreps: self.irreps.clone(),
            epsilon,
            steps,
        })
    }
}

impl IrrepsNorm {
    /// Normalises features along their last axis.
    ///
    /// # Panics
    /// If the last axis has the wrong length.
    #[track_caller]
    pub fn forward<const D: usize>(&self, features: Tensor<D>) -> Tensor<D> {
        on_rows(features, [&self.irreps; 2], |rows| {
            let gain = parameter_row("a gain", &self.gain, self.irreps.copies(), rows.dtype());
            let Shrunk { values, epsilon } = Shrunk::new(rows, [1], self.epsilon);
            let means =
                sparse_product(&self.steps.means, self.irreps.squares(values.clone()).unsqueeze());
            let means = sparse_product(&self.steps.spread, means).flatten(0, 2);
            let [factors] = ops::elementwise([means, epsilon, gain], |[mean, epsilon, gain]| {
                [gain / (mean + epsilon).sqrt()]
            });
            self.steps.scaling.apply([values, factors], None)
        })
    }
}
