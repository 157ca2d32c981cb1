//! The block of both models: skip + MLP(norm(convolution(x))).

use burn::{
    module::{Module, Param},
    nn::Dropout,
    tensor::Tensor,
};

use crate::{
    nn::{AreaNorm, ComplexConv, DiscoConv, Pointwise},
    ops::{self, Nonlinearity, Precision},
};

#[derive(Module, Debug)]
pub(super) enum Conv {
    Global(ComplexConv),
    Local(DiscoConv),
}

/// Each field less its plain mean, over its plain spread. A layer norm then has values for each sample.
#[derive(Module, Debug)]
pub(super) struct PlainNorm {
    /// On one row of equal weights. Beside `gain_and_bias`, its own gain and bias are hidden: PyTorch
    /// has no place for them, so they are never trained. Records hold them all the same.
    pub moments: AreaNorm,
    pub gain_and_bias: Option<[Param<Tensor<2>>; 2]>,
}

#[derive(Module, Debug)]
pub(super) struct Mlp {
    pub first: Pointwise,
    /// The second layer of the MLP, which has no bias.
    pub second: Pointwise,
    #[module(skip)]
    pub activation: Nonlinearity,
    /// The dropout inside the MLP, which drops whole channels.
    pub dropout: Option<Dropout>,
}

#[derive(Module, Debug)]
pub(super) struct Block {
    pub conv: Conv,
    pub norm: Option<PlainNorm>,
    pub mlp: Option<Mlp>,
    /// The dropout that drops the block's whole branch for an item.
    pub drop_path: Option<Dropout>,
    /// Whether the output has other rows or columns, so that the skip goes through the transforms.
    pub resamples: bool,
}

/// `dropout` of ones, with one for each item and so many channels.
fn mask(dropout: &Dropout, x: &Tensor<4>, channels: usize) -> Tensor<4> {
    dropout.forward(Tensor::ones([x.dims()[0], channels, 1, 1], (&x.device(), x.dtype())))
}

impl PlainNorm {
    /// Whether the hidden gain or bias has moved, as it could in release 0.2.0 after `unfreeze`.
    pub fn has_hidden_weights(&self) -> bool {
        let differs =
            |values: Tensor<1>, start: f32| values.not_equal_elem(start).any().into_scalar();
        self.gain_and_bias.is_some()
            && (differs(self.moments.gain.val(), 1.0) || differs(self.moments.bias.val(), 0.0))
    }

    fn forward(&self, x: Tensor<4>) -> Tensor<4> {
        let shape @ [batch, channels, rows, columns] = x.dims();
        let x = x.reshape([batch, channels, 1, rows * columns]);
        let Some(both) = &self.gain_and_bias else { return self.moments.forward(x).reshape(shape) };
        // `unfreeze` reaches the hidden gain and bias too, so every call shuts them out again.
        let x = self.moments.clone().no_grad().forward(x);
        ops::in_full_precision(x, |x| {
            let [gain, bias] = both.each_ref().map(|parameter| {
                ops::cast(parameter.val(), x.dtype()).reshape([1, 1, 1, rows * columns])
            });
            (x * gain + bias).reshape(shape)
        })
    }
}

impl Mlp {
    fn forward(&self, x: Tensor<4>, skip: Option<Tensor<4>>) -> Tensor<4> {
        let hidden = self.first.forward(x);
        let Some(dropout) = &self.dropout else {
            return self.second.between(hidden, self.activation, skip);
        };
        // Each activation keeps 0, so a channel can be dropped before it, and the rest scaled after.
        let kept = mask(dropout, &hidden, hidden.dims()[1]);
        let y = self.second.between(hidden * kept.clone().sign(), self.activation, None);
        let y = mask(dropout, &y, y.dims()[1]) * kept.max_dim(1) * y;
        skip.into_iter().fold(y, Tensor::add)
    }
}

impl Block {
    pub fn with_precision(self, precision: Precision) -> Self {
        let conv = match self.conv {
            Conv::Global(conv) => Conv::Global(conv.with_precision(precision)),
            Conv::Local(conv) => Conv::Local(conv.with_precision(precision)),
        };
        let mlp = self.mlp.map(|mlp| Mlp {
            first: mlp.first.with_precision(precision),
            second: mlp.second.with_precision(precision),
            ..mlp
        });
        Self { conv, mlp, ..self }
    }

    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let [x, skip] = match &self.conv {
            Conv::Global(conv) if self.resamples => conv.forward_and_resample(input),
            Conv::Global(conv) => [conv.forward(input.clone()), input],
            Conv::Local(conv) => [conv.forward(input.clone()), input],
        };
        let skip = skip.reshape(x.dims());
        let x = self.norm.iter().fold(x, |x, norm| norm.forward(x));
        match (&self.mlp, &self.drop_path) {
            (Some(mlp), None) => mlp.forward(x, Some(skip)),
            (mlp, drop_path) => {
                let x = mlp.iter().fold(x, |x, mlp| mlp.forward(x, None));
                drop_path.iter().fold(x, |x, dropout| mask(dropout, &x, 1) * x) + skip
            }
        }
    }
}
