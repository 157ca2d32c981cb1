//! Both models, and their forward pass.

use burn::{module::Module, nn::Dropout, tensor::Tensor};

use super::{
    block::Block,
    ends::{End, Upsampling},
    options::Options,
};
use crate::{
    nn::{Pointwise, PositionEmbedding, Precision},
    ops,
};

/// The `SphericalFourierNeuralOperator` or the `LocalSphericalNeuralOperator` of torch-harmonics.
///
/// [`TorchModelConfig::init`](super::TorchModelConfig::init) builds it. It is an ordinary Burn module,
/// so its dropout is on when that of Burn's own layers is.
#[derive(Module, Debug)]
#[doc(alias = "SphericalFourierNeuralOperator", alias = "LocalSphericalNeuralOperator")]
pub struct TorchModel {
    pub(super) encoder: End,
    pub(super) embedding: Option<PositionEmbedding>,
    pub(super) dropout: Option<Dropout>,
    pub(super) blocks: Vec<Block>,
    pub(super) upsampling: Option<Upsampling>,
    pub(super) decoder: End,
    /// Brings the input to the output's channels.
    pub(super) projection: Option<Pointwise>,
    #[module(skip)]
    pub(super) options: Options,
    #[module(skip)]
    pub(super) precision: Precision,
    /// The shape of the outer grid here, which may be one row.
    pub(super) field_shape: [usize; 2],
}

impl TorchModel {
    /// Takes `[batch, in_chans, rows, columns]` to `[batch, out_chans, rows, columns]`.
    ///
    /// # Panics
    /// If the input has another shape.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let Options { in_chans, out_chans, img_size: [rows, columns], residual_prediction, .. } =
            self.options.clone();
        let found = input.dims();
        assert!(
            found[1..] == [in_chans, rows, columns],
            "expected an input of shape [batch, {in_chans}, {rows}, {columns}], found {found:?}"
        );
        if found[0] == 0 {
            return ops::reshape_empty(input, [0, out_chans, rows, columns]);
        }
        ops::in_full_precision(input, |input| {
            let input =
                input.reshape([found[0], in_chans, self.field_shape[0], self.field_shape[1]]);
            let x = self
                .embedding
                .iter()
                .fold(self.encoder.forward(input.clone()), |x, embedding| embedding.forward(x));
            let x = self.dropout.iter().fold(x, |x, dropout| dropout.forward(x));
            let all_blocks = |x| self.blocks.iter().fold(x, |x, block| block.forward(x));
            let x = self.precision.with_storage(x, all_blocks);
            let mut x = self
                .decoder
                .forward(self.upsampling.iter().fold(x, |x, upsampling| upsampling.forward(x)));
            if residual_prediction {
                x = x + self.projection.iter().fold(input, |x, projection| projection.forward(x));
            }
            let channels = x.dims()[1];
            x.reshape([found[0], channels, rows, columns])
        })
    }

    /// Gives all of the model's products another [`Precision`].
    #[must_use]
    pub fn with_precision(self, precision: Precision) -> Self {
        Self {
            encoder: self.encoder.with_precision(precision),
            blocks: self.blocks.into_iter().map(|block| block.with_precision(precision)).collect(),
            decoder: self.decoder.with_precision(precision),
            projection: self.projection.map(|layer| layer.with_precision(precision)),
            precision,
            ..self
        }
    }
}
