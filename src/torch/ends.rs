//! The encoders and decoders.

use burn::{module::Module, tensor::Tensor};

use crate::{
    ComplexTensor, RealSht,
    nn::{Bilinear, DiscoConv, Pointwise, Precision},
};

#[derive(Module, Debug)]
pub(super) enum End {
    Pointwise(Pointwise),
    Local(DiscoConv),
}

#[derive(Module, Debug)]
pub(super) enum Upsampling {
    Bilinear(Bilinear),
    Spectral(SpectralUpsampling),
}

#[derive(Module, Debug)]
pub(super) struct SpectralUpsampling {
    pub from: RealSht,
    pub to: RealSht,
    /// Whether the last order is half of the output's columns. PyTorch's FFT counts that one once.
    pub ends_at_nyquist: bool,
}

impl End {
    pub fn with_precision(self, precision: Precision) -> Self {
        match self {
            Self::Pointwise(layer) => Self::Pointwise(layer.with_precision(precision)),
            Self::Local(layer) => Self::Local(layer.with_precision(precision)),
        }
    }

    pub fn forward(&self, x: Tensor<4>) -> Tensor<4> {
        match self {
            Self::Pointwise(layer) => layer.forward(x),
            Self::Local(layer) => layer.forward(x),
        }
    }
}

impl Upsampling {
    pub fn forward(&self, x: Tensor<4>) -> Tensor<4> {
        let SpectralUpsampling { from, to, ends_at_nyquist } = match self {
            Self::Bilinear(layer) => return layer.forward(x),
            Self::Spectral(spectral) => spectral,
        };
        let all = from.forward(x);
        let last = from.order_limit() - 1;
        if !ends_at_nyquist {
            return to.inverse(all);
        }
        to.inverse(ComplexTensor::cat(
            vec![all.clone().narrow(3, 0, last), all.narrow(3, last, 1) * 0.5],
            3,
        ))
    }
}
