//! Each parameter of a model, under its name and in its shape in PyTorch's state dict.

use burn::{
    module::Param,
    tensor::{Tensor, TensorData},
};

use super::{
    block::{Block, Conv},
    ends::End,
    model::TorchModel,
    options::EmbeddingName,
};
use crate::nn::{DiscoConv, Pointwise};

/// A parameter of any rank, as its floats in PyTorch's order.
pub(super) trait Slot {
    fn floats(&self) -> Vec<f32>;
    fn set(&mut self, floats: Vec<f32>);
}

impl<const D: usize> Slot for Param<Tensor<D>> {
    fn floats(&self) -> Vec<f32> {
        self.val().try_into_vec_as().expect("floats convert to f32")
    }

    fn set(&mut self, floats: Vec<f32>) {
        *self = self.clone().map(|old| {
            let new = Tensor::from_data(
                TensorData::new(floats, old.dims()),
                (&old.device(), old.dtype()),
            );
            if old.is_require_grad() { new.require_grad() } else { new }
        });
    }
}

pub(super) struct Entry<'a> {
    pub name: String,
    pub shape: Vec<usize>,
    /// A complex one is `[outputs, inputs, degrees]` there, and `[degrees, 2, outputs, inputs]` here.
    pub is_complex: bool,
    slot: &'a mut dyn Slot,
}

impl Entry<'_> {
    /// Both layouts of a complex parameter are a matrix of its channels by its degrees and parts.
    fn transposed(&self, floats: Vec<f32>, from_here: bool) -> Vec<f32> {
        if !self.is_complex {
            return floats;
        }
        let rows = if from_here { 2 * self.shape[2] } else { self.shape[0] * self.shape[1] };
        let columns = floats.len() / rows;
        (0..floats.len()).map(|at| floats[at % rows * columns + at / rows]).collect()
    }

    pub fn floats(&self) -> Vec<f32> {
        self.transposed(self.slot.floats(), true)
    }

    pub fn set(&mut self, floats: Vec<f32>) {
        self.slot.set(self.transposed(floats, false));
    }
}

#[derive(Default)]
struct Entries<'a>(Vec<Entry<'a>>);

impl<'a> Entries<'a> {
    fn add(&mut self, name: String, shape: &[usize], slot: &'a mut dyn Slot) {
        self.0.push(Entry { name, shape: shape.into(), is_complex: false, slot });
    }

    fn pointwise(&mut self, name: &str, layer: &'a mut Pointwise) {
        let [_, outputs, inputs] = layer.weights.lazy_shape().dims();
        self.add(format!("{name}.weight"), &[outputs, inputs, 1, 1], &mut layer.weights);
        if let Some(bias) = &mut layer.bias {
            self.add(format!("{name}.bias"), &[outputs], bias);
        }
    }

    fn local(&mut self, name: &str, layer: &'a mut DiscoConv) {
        let shape: [usize; 3] = layer.weights.lazy_shape().dims();
        self.add(format!("{name}.weight"), &shape, &mut layer.weights);
        if let Some(bias) = &mut layer.bias {
            self.add(format!("{name}.bias"), &shape[..1], bias);
        }
    }

    fn end(&mut self, name: &str, end: &'a mut End) {
        match end {
            End::Pointwise(layer) => self.pointwise(&format!("{name}.0"), layer),
            End::Local(layer) => self.local(&format!("{name}.conv"), layer),
        }
    }

    fn block(&mut self, name: &str, Block { conv, norm, mlp, .. }: &'a mut Block) {
        match conv {
            Conv::Local(layer) => self.local(&format!("{name}.local_conv"), layer),
            Conv::Global(layer) => {
                let [degrees, _, outputs, inputs] = layer.weights.lazy_shape().dims();
                let name = format!("{name}.global_conv");
                let shape = vec![outputs, inputs, degrees];
                self.0.push(Entry {
                    name: format!("{name}.weight"),
                    shape,
                    is_complex: true,
                    slot: &mut layer.weights,
                });
                if let Some(bias) = &mut layer.bias {
                    self.add(format!("{name}.bias"), &[1, outputs, 1, 1], bias);
                }
            }
        }
        if let Some(norm) = norm {
            let (shape, [gain, bias]): (_, [&mut dyn Slot; 2]) = match &mut norm.gain_and_bias {
                Some([gain, bias]) => (gain.dims().to_vec(), [gain, bias]),
                None => (
                    norm.moments.gain.dims().to_vec(),
                    [&mut norm.moments.gain, &mut norm.moments.bias],
                ),
            };
            self.add(format!("{name}.norm.weight"), &shape, gain);
            self.add(format!("{name}.norm.bias"), &shape, bias);
        }
        if let Some(mlp) = mlp {
            // A dropout takes a place in PyTorch's sequence.
            let place = if mlp.dropout.is_some() { 3 } else { 2 };
            self.pointwise(&format!("{name}.mlp.fwd.0"), &mut mlp.first);
            self.pointwise(&format!("{name}.mlp.fwd.{place}"), &mut mlp.second);
        }
    }
}

impl TorchModel {
    pub(super) fn entries(&mut self) -> Vec<Entry<'_>> {
        let mut all = Entries::default();
        let options = &self.options;
        let scale = if matches!(self.encoder, End::Local(_)) { options.scale_factor } else { 1 };
        all.end("encoder", &mut self.encoder);
        if let Some(embedding) = &mut self.embedding {
            let [rows, columns] = options.img_size;
            let columns =
                if options.pos_embed == EmbeddingName::PerRing { 1 } else { columns / scale };
            all.add(
                "pos_embed.position_embeddings".into(),
                &[1, options.embed_dim, (rows - 1) / scale + 1, columns],
                &mut embedding.values,
            );
        }
        for (index, block) in self.blocks.iter_mut().enumerate() {
            all.block(&format!("blocks.{index}"), block);
        }
        all.end("decoder", &mut self.decoder);
        if let Some(projection) = &mut self.projection {
            all.pointwise("residual_projection", projection);
        }
        all.0
    }
}
