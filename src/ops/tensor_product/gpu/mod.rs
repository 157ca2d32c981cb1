//! A tensor product on a GPU.
//!
//! One kernel gathers the terms of the couplings, with a thread for each value of its result. It serves the
//! output and all three gradients, from a table for each. It also applies weights that multiply one pair of
//! copies. A full connection would repeat each coupling for every copy of the output. So there the kernel
//! writes the couplings out, and a matrix product applies the weights. Those couplings are kept for the
//! backward pass.

mod gather;
mod routes;
mod shader;
mod table;

use std::{ops::Range, sync::Arc};

use burn::tensor::Tensor;

use self::{gather::Gather, routes::Route};
use super::{
    coupling::{FIRST, OUTPUT, SECOND},
    paths::{Block, Connection, Outlet, Paths},
};
use crate::{
    error::device_failed,
    ops::{
        product::matmul,
        runtime::{Needs, Place, transpose::reshape_for_kernel},
    },
};

/// The steps of one product.
pub(super) struct Stages {
    /// All paths that are no full connections, if there are any.
    direct: Option<Arc<Gather>>,
    /// Each block of the output, with its full connections if it has any.
    blocks: Vec<(Block, Option<Mixed>)>,
}

/// The full connections into one block of the output.
struct Mixed {
    /// Writes the couplings of an item as `[components, pairs]`, with the pairs of each path in turn.
    couplings: Arc<Gather>,
    pairs: usize,
    /// The places of each path's weights.
    weights: Vec<Range<usize>>,
}

impl Stages {
    pub fn new(paths: &Paths) -> Self {
        let direct = paths.iter().filter(|path| path.connection != Connection::Full);
        let direct: Vec<_> = direct.map(Route::direct).collect();
        let [first, second, output] = paths.widths;
        let block = |outlet: &Outlet| (outlet.block, Mixed::new(paths, outlet));
        Self {
            direct: (!direct.is_empty())
                .then(|| Gather::new([first, second, output, paths.weights], direct)),
            blocks: paths.outlets.iter().map(block).collect(),
        }
    }

    /// Applies the product to as many items at a time as the device's buffers take.
    pub fn apply(
        &self,
        place: &Place,
        inputs: [Tensor<2>; 2],
        weights: Option<Tensor<2>>,
    ) -> Tensor<2> {
        let mixed = self.blocks.iter().filter_map(|(_, mixed)| mixed.as_ref());
        let gathers = self.direct.iter().chain(mixed.map(|mixed| &mixed.couplings));
        let needs = gathers.map(|gather| gather.needs()).fold(Needs::default(), Needs::and);
        let at_once = place.capacity().items(needs, inputs[0].dtype());
        let at_once = at_once.unwrap_or_else(|error| device_failed(error));
        let items = inputs[0].dims()[0];
        if items <= at_once {
            return self.apply_at_once(inputs, weights);
        }
        let share = |start: usize| {
            let cut = |x: Tensor<2>| match x.dims()[0] {
                1 => x,
                _ => x.narrow(0, start, at_once.min(items - start)),
            };
            self.apply_at_once(inputs.clone().map(cut), weights.clone().map(cut))
        };
        Tensor::cat((0..items).step_by(at_once).map(share).collect(), 0)
    }

    fn apply_at_once(&self, inputs: [Tensor<2>; 2], weights: Option<Tensor<2>>) -> Tensor<2> {
        let direct = self.direct.as_ref().map(|gather| gather.apply(&inputs, weights.clone()));
        let has_mixed = self.blocks.iter().any(|(_, mixed)| mixed.is_some());
        let mixed = weights.filter(|_| has_mixed).map(|weights| {
            let options = (&inputs[0].device(), inputs[0].dtype());
            let block = |(block, mixed): &(Block, Option<Mixed>)| match mixed {
                Some(mixed) => mixed.apply(*block, &inputs, &weights),
                None => Tensor::zeros([inputs[0].dims()[0], block.length()], options),
            };
            Tensor::cat(self.blocks.iter().map(block).collect(), 1)
        });
        direct.into_iter().chain(mixed).reduce(Tensor::add).expect("a product has a path")
    }
}

impl Mixed {
    fn new(paths: &Paths, outlet: &Outlet) -> Option<Self> {
        let full = || outlet.paths.iter().filter(|path| path.connection == Connection::Full);
        let pairs: usize = full().map(|path| path.pairs()).sum();
        let mut routes = Vec::new();
        let mut weights = Vec::new();
        let mut first_pair = 0;
        for path in full() {
            routes.push(Route::to_matrix(path, first_pair, pairs));
            first_pair += path.pairs();
            let start = path.first_weight.expect("a full connection has weights");
            weights.push(start..start + path.pairs() * path.blocks[OUTPUT].copies);
        }
        let widths = [paths.widths[FIRST], paths.widths[SECOND], outlet.block.size * pairs, 0];
        (pairs > 0).then(|| Self { couplings: Gather::new(widths, routes), pairs, weights })
    }

    fn apply(&self, block: Block, inputs: &[Tensor<2>; 2], weights: &Tensor<2>) -> Tensor<2> {
        let items = inputs[0].dims()[0];
        let sets = weights.dims()[0];
        let of_path = |places: &Range<usize>| weights.clone().narrow(1, places.start, places.len());
        let matrices = Tensor::cat(self.weights.iter().map(of_path).collect(), 1);
        // With shared weights, the components of all items are the rows of one product.
        let rows = items / sets * block.size;
        let coupled =
            reshape_for_kernel(self.couplings.apply(inputs, None), [sets, rows, self.pairs]);
        let mixed = matmul(coupled, matrices.reshape([sets, self.pairs, block.copies]));
        mixed
            .reshape([items, block.size, block.copies])
            .swap_dims(1, 2)
            .reshape([items, block.length()])
    }
}
