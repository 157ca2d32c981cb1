//! Matrix products that keep the precision of f32 on every device.
//!
//! On NVIDIA's tensor cores, Burn's own product rounds f32 to TF32, which has 11 bits. So a GPU runs
//! a kernel of this crate, and a server is asked to do the same. The kernel takes its axes in any
//! order, which also saves the permutes around a product.

use burn::tensor::Tensor;

use super::sums::long_sum;
use crate::ops::{
    Contraction, Cpu, Local, Place,
    linear::contraction::{PLAIN, transposed},
    recording::Recording,
};

/// As [`Tensor::matmul`], for operands in f32 or f64.
pub(crate) fn matmul<const D: usize>(left: Tensor<D>, right: Tensor<D>) -> Tensor<D> {
    let (a, b, device) = (left.dims(), right.dims(), left.device());
    let fits = D >= 2
        && a[D - 1] == b[D - 2]
        && left.dtype() == right.dtype()
        && (0..D - 2).all(|axis| a[axis] == b[axis] || a[axis].min(b[axis]) == 1);
    // Burn names what is wrong with the operands, and serves a backend that has no adapter here.
    if !fits
        || a.contains(&0)
        || b.contains(&0)
        || Cpu::of(&device).is_some()
        || Place::of(&device).is_err()
    {
        return left.matmul(right);
    }
    let mut shape: [usize; D] = std::array::from_fn(|axis| a[axis].max(b[axis]));
    (shape[D - 2], shape[D - 1]) = (a[D - 2], b[D - 1]);
    // The last batch axis stays, and the others become one.
    let split = D.saturating_sub(3);
    let [left, right] = [left, right].map(|operand| {
        let mut sizes = operand.dims();
        if sizes[..split].iter().any(|&size| size > 1) {
            sizes[..split].copy_from_slice(&shape[..split]);
        }
        let [outer, inner] =
            [&sizes[..split], &sizes[split..D - 2]].map(|axes| axes.iter().product());
        let operand = if sizes == operand.dims() { operand } else { operand.expand(sizes) };
        operand.reshape([outer, inner, sizes[D - 2], sizes[D - 1]])
    });
    contract(Contraction { left: PLAIN, right: PLAIN, output: PLAIN }, left, right).reshape(shape)
}

/// Applies `op` to operands that are not empty, and both f32 or both f64.
pub(crate) fn contract(op: Contraction, left: Tensor<4>, right: Tensor<4>) -> Tensor<4> {
    let mut recording = Recording::default();
    let ((left, left_slot), (right, right_slot)) = (recording.input(left), recording.input(right));
    recording.finish(run(op, left.clone(), right.clone()), move |gradient, inputs| {
        let summed = |found: Tensor<4>, shape: [usize; 4]| {
            let broadcast: Vec<_> =
                (0..4).filter(|&axis| found.dims()[axis] > shape[axis]).collect();
            broadcast.into_iter().fold(found, long_sum)
        };
        inputs.set(left_slot, || {
            let back =
                Contraction { left: op.output, right: transposed(op.right), output: op.left };
            summed(run(back, gradient.clone(), right.clone()), left.dims())
        });
        inputs.set(right_slot, || {
            let back =
                Contraction { left: transposed(op.left), right: op.output, output: op.right };
            summed(run(back, left.clone(), gradient), right.dims())
        });
    })
}

/// The same from Burn's ops.
pub(super) fn composed(op: Contraction, left: Tensor<4>, right: Tensor<4>) -> Tensor<4> {
    let mut back = PLAIN;
    op.output.into_iter().enumerate().for_each(|(place, axis)| back[axis] = place);
    left.permute(op.left).matmul(right.permute(op.right)).permute(back)
}

fn run(op: Contraction, left: Tensor<4>, right: Tensor<4>) -> Tensor<4> {
    match Place::expect(&left.device()) {
        Place::Local(Local::Cpu(_)) => composed(op, left, right),
        #[cfg(gpu)]
        Place::Local(local @ Local::Gpu(_)) => on_gpu(&local, op, left, right),
        #[cfg(feature = "remote")]
        Place::Server(server) => {
            crate::ops::backends::remote::contract_on_server(server, op, left, right)
        }
    }
}

#[cfg(gpu)]
fn on_gpu(local: &Local, op: Contraction, left: Tensor<4>, right: Tensor<4>) -> Tensor<4> {
    use crate::ops::{
        backends::cube::run_on_gpu,
        gpu::{MOST_TERMS, launch_product, product_needs},
    };

    let (a, b) = (left.dims(), right.dims());
    if a[op.left[3]] > MOST_TERMS {
        let parts = left
            .split(MOST_TERMS, op.left[3])
            .into_iter()
            .zip(right.split(MOST_TERMS, op.right[2]));
        let products = parts.map(|(left, right)| on_gpu(local, op, left, right));
        return products.reduce(Tensor::add).expect("there is a term");
    }
    let shape = op.shape(a, b).expect("the operands fit together");
    if let Err(error) = local.capacity().items(product_needs(shape.iter().product()), left.dtype())
    {
        panic!("{error}");
    }
    run_on_gpu(
        vec![left, right],
        shape,
        std::sync::Arc::new(move |target, inputs, output| {
            launch_product(target, op, [a, b, shape], [&inputs[0], &inputs[1], output]);
        }),
    )
}
