//! A tensor product in Burn's ops. Each path forms every product of two components, and multiplies them by
//! its dense coupling.

use burn::tensor::{Tensor, TensorData};

use super::paths::{Connection, Outlet, Path, Paths};
use crate::ops::{product::matmul, sums::broadcast_to};

pub(super) fn apply(
    paths: &Paths,
    inputs: [Tensor<2>; 2],
    weights: Option<Tensor<2>>,
) -> Tensor<2> {
    let items = inputs[0].dims()[0];
    let block = |outlet: &Outlet| {
        let shape = [items, outlet.block.length()];
        let results = outlet.paths.iter().map(|path| along(path, &inputs, weights.as_ref()));
        match results.reduce(Tensor::add) {
            Some(sum) => sum.reshape(shape),
            None => Tensor::zeros(shape, (&inputs[0].device(), inputs[0].dtype())),
        }
    };
    Tensor::cat(paths.outlets.iter().map(block).collect(), 1)
}

/// The result of one path, as `[items, copies, components]`.
fn along(path: &Path, inputs: &[Tensor<2>; 2], weights: Option<&Tensor<2>>) -> Tensor<3> {
    let items = inputs[0].dims()[0];
    let [first, second, output] = path.blocks;
    let [pairs, reach] = [path.pairs(), path.reach()];

    let second_copies =
        if path.connection == Connection::Paired { [second.copies, 1] } else { [1, second.copies] };
    let x = inputs[0].clone().narrow(1, first.start, first.length());
    let y = inputs[1].clone().narrow(1, second.start, second.length());
    let products = x.reshape([items, first.copies, 1, first.size, 1])
        * y.reshape([items, second_copies[0], second_copies[1], 1, second.size]);
    let table = TensorData::new(path.coupling.dense(), [first.size * second.size, output.size]);
    let table = Tensor::from_data(table, (&products.device(), products.dtype())) * path.gain;
    let coupled = matmul(products.reshape([items * pairs, first.size * second.size]), table);
    let coupled = coupled.reshape([items, pairs, output.size]);

    let weighted = match path.first_weight.zip(weights) {
        None => coupled,
        Some((start, weights)) => {
            let sets = weights.dims()[0];
            let weights = weights.clone().narrow(1, start, pairs * reach);
            let weights =
                broadcast_to(weights.reshape([sets, pairs, reach]), [items, pairs, reach]);
            if path.connection == Connection::Full {
                matmul(weights.swap_dims(1, 2), coupled)
            } else {
                coupled * weights
            }
        }
    };
    if path.connection != Connection::ByChannel {
        return weighted;
    }
    weighted.reshape([items, first.copies, second.copies, output.size]).sum_dim(2).squeeze_dim(2)
}
