//! Matrix products that keep the precision of f32 on every device.
//!
//! On NVIDIA's tensor cores, Burn's own product rounds f32 to TF32, which has 11 bits, and its caller has
//! no say in that. So a GPU runs a kernel of this crate, and a server is asked to do the same. The kernel
//! takes its axes in any order, which saves the permutes around a product. The layers also have it apply
//! their activations and biases, and round their operands if the user asks for that.

pub(crate) mod contraction;
#[cfg(gpu)]
pub(crate) mod gpu;

use burn::tensor::Tensor;

use self::contraction::{Contraction, PLAIN, halves, transposed};
#[cfg(gpu)]
use crate::ops::mixed_precision::Precision;
#[cfg(feature = "remote")]
use crate::ops::runtime::{
    Direction,
    backends::remote::send,
    place::Server,
    request::{Action, Request},
};
use crate::{
    ops::{
        runtime::{Cpu, Place, Recording},
        sums::long_sum,
    },
    util::Rearrange,
};

/// The samples in each piece of [`sample_products`]. More need less memory, but round worse.
const PRODUCT_SAMPLES: usize = 1_024;

/// Multiplies matrices as [`Tensor::matmul`] does, but never rounds to TF32. The operands are f32
/// or f64.
pub(crate) fn matmul<const D: usize>(left: Tensor<D>, right: Tensor<D>) -> Tensor<D> {
    let a = left.dims();
    let b = right.dims();
    let device = left.device();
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
    let (left, left_slot) = recording.input(left);
    let (right, right_slot) = recording.input(right);
    recording.finish(run(op, left.clone(), right.clone()), move |gradient, inputs| {
        let most_floats =
            Place::expect(&gradient.device()).capacity().working_floats(gradient.dtype());
        inputs.set(left_slot, || {
            let back =
                Contraction { left: op.output, right: transposed(op.right), output: op.left };
            summed(back, [gradient.clone(), right.clone()], left.dims(), most_floats)
        });
        inputs.set(right_slot, || {
            let back =
                Contraction { left: transposed(op.left), right: op.output, output: op.right };
            summed(back, [left.clone(), gradient], right.dims(), most_floats)
        });
    })
}

/// Applies `op`, and sums the result over the batch axes on which `shape` has size 1.
///
/// That is the gradient of a broadcast operand. Before the sum it is as many times the operand's size as
/// there are items, so it is found in parts of at most `most_floats`.
pub(crate) fn summed(
    op: Contraction,
    [left, right]: [Tensor<4>; 2],
    shape: [usize; 4],
    most_floats: usize,
) -> Tensor<4> {
    let unsummed = op.shape(left.dims(), right.dims()).expect("the operands fit together");
    let is_summed = |axis: &usize| unsummed[*axis] > shape[*axis];
    match op.roles().into_iter().find(|role| role[2].as_ref().is_some_and(is_summed)) {
        Some(role) if unsummed.iter().product::<usize>() > most_floats => {
            let [first, second] =
                halves(role, left, right).map(|half| summed(op, half, shape, most_floats));
            first + second
        }
        _ => (0..4).filter(is_summed).fold(run(op, left, right), long_sum),
    }
}

/// Applies `op` with Burn's own permutes and product.
pub(crate) fn composed(op: Contraction, left: Tensor<4>, right: Tensor<4>) -> Tensor<4> {
    let mut back = PLAIN;
    op.output.into_iter().enumerate().for_each(|(place, axis)| back[axis] = place);
    left.with_axes(op.left).matmul(right.with_axes(op.right)).with_axes(back)
}

fn run(op: Contraction, left: Tensor<4>, right: Tensor<4>) -> Tensor<4> {
    match Place::expect(&left.device()) {
        Place::Cpu(_) => composed(op, left, right),
        #[cfg(gpu)]
        place @ Place::Gpu(_) => {
            gpu::multiply(&place.capacity(), op, Precision::Exact, left, right)
        }
        #[cfg(feature = "remote")]
        Place::Server(server) => on_server(server, op, left, right),
    }
}

/// Has a server multiply two tensors that are outside autodiff. They travel joined as one tensor.
#[cfg(feature = "remote")]
fn on_server(server: Server, op: Contraction, left: Tensor<4>, right: Tensor<4>) -> Tensor<4> {
    let shapes = [left.dims(), right.dims()];
    let shape = op.shape(shapes[0], shapes[1]).expect("the operands fit together");
    let both = Tensor::cat([left, right].map(|operand| operand.reshape([1, 1, 1, -1])).into(), 3);
    let request = Request {
        op: serde_json::json!({ "Product": { "op": op, "shapes": shapes } }),
        action: Action::Synthesis,
        direction: Direction::Up,
    };
    send(server, &request, both, shape)
}

/// `left` · `right`ᵀ for each item, where both are `[items, rows, samples]` and the samples are many.
///
/// One product would give a few workgroups one long sum each. So the samples are cut into pieces,
/// which are multiplied side by side and then added up.
pub(super) fn sample_products(left: Tensor<3>, right: Tensor<3>) -> Tensor<3> {
    let [items, _, samples] = left.dims();
    let in_pieces = |first: usize, count: usize, size: usize| {
        let cut = |x: &Tensor<3>| {
            x.clone().narrow(2, first, count * size).reshape([items, x.dims()[1], count, size])
        };
        let by_piece =
            Contraction { left: [0, 2, 1, 3], right: [0, 2, 3, 1], output: [0, 1, 2, 3] };
        long_sum(contract(by_piece, cut(&left), cut(&right)), 1).squeeze_dim::<3>(1)
    };
    let size = PRODUCT_SAMPLES.min(samples);
    let total = in_pieces(0, samples / size, size);
    let rest = samples % size;
    if rest == 0 { total } else { total + in_pieces(samples - rest, 1, rest) }
}
