//! Element-wise arithmetic over several tensors, as one fast pass with its gradient.
//!
//! On the CPU each of Burn's element-wise ops runs on one thread, and writes a tensor that autodiff may then
//! keep. [`apply`] takes a whole formula instead. It runs on all threads with SIMD, reads each input once,
//! and keeps only the inputs for the backward pass. On any other device the same formula runs as Burn's ops.
//!
//! ```
//! use burn::tensor::{Device, Tensor};
//! use burn_harmonics::elementwise;
//!
//! let device = Device::flex().autodiff();
//! let [u, v, vorticity] = [3.0, 4.0, 0.5].map(|value| Tensor::<3>::full([8, 64, 128], value, &device));
//! let coriolis = Tensor::<3>::full([1, 64, 1], 1.5, &device); // one value for each ring
//! let u = u.require_grad();
//!
//! let [east, north, energy] = elementwise::apply([u.clone(), v, vorticity, coriolis], |[u, v, zeta, f]| {
//!     [(zeta + f) * u, (zeta + f) * v, 0.5 * (u * u + v * v)]
//! });
//! assert_eq!(north.max().into_scalar::<f32>(), 8.0);
//! let gradients = (east + energy).sum().backward();
//! assert_eq!(u.grad(&gradients).unwrap().max().into_scalar::<f32>(), 5.0);
//! ```
//!
//! The other functions here are the usual activations and the residual sum, as such formulas, and the sum that
//! ends a loss.

use burn::tensor::Tensor;

use crate::ops;
pub use crate::ops::Term;

/// Applies a formula to every element of its inputs, and returns a tensor for each of its results.
///
/// `formula` is called once, with a [`Term`] for each input. The inputs have one rank, and an axis of size 1
/// is repeated as in Burn. Every result has the common shape, and the widest of the inputs' float types. f16
/// and bf16 are computed in f32. The gradient of a repeated input keeps its accuracy however many elements
/// it sums.
///
/// On the CPU in f32, `exp`, `log` and `tanh` have a relative error below 3e-7.
///
/// # Panics
/// If there is no input, or the inputs' shapes do not broadcast.
#[track_caller]
pub fn apply<const D: usize, const INPUTS: usize, const OUTPUTS: usize>(
    inputs: [Tensor<D>; INPUTS],
    formula: impl for<'a> FnOnce([Term<'a>; INPUTS]) -> [Term<'a>; OUTPUTS],
) -> [Tensor<D>; OUTPUTS] {
    ops::elementwise(inputs, formula)
}

/// Applies a formula of one term to every element of one tensor, as [`apply`] does.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::elementwise;
/// let x = Tensor::<1>::from_floats([-2.0, 3.0], &Device::flex());
/// let leaky = elementwise::map(x, |x| x.max(0.25 * x));
/// assert_eq!(leaky.try_into_vec_as::<f32>().unwrap(), [-0.5, 3.0]);
/// ```
pub fn map<const D: usize>(
    input: Tensor<D>,
    formula: impl for<'a> FnOnce(Term<'a>) -> Term<'a>,
) -> Tensor<D> {
    let [output] = apply([input], |[x]| [formula(x)]);
    output
}

/// The sum of two tensors, such as a branch and its skip connection.
///
/// After a product, [`Mlp::forward_and_add`](crate::nn::Mlp::forward_and_add) adds for free.
///
/// # Panics
/// If the shapes do not broadcast.
#[track_caller]
pub fn add<const D: usize>(first: Tensor<D>, second: Tensor<D>) -> Tensor<D> {
    ops::add(first, second)
}

/// The sum of all elements, as `[1]`.
///
/// Burn's own `sum` runs on one thread of the CPU, and its backward pass takes fresh memory. This one runs on
/// all threads, and keeps its accuracy however many elements there are.
pub fn sum<const D: usize>(input: Tensor<D>) -> Tensor<1> {
    match input.shape().num_elements() {
        0 => ops::zeros_from(input, [1]),
        count => ops::long_sum(ops::reshape(input, [count]), 0),
    }
}

/// [`Term::relu`] of every element.
pub fn relu<const D: usize>(input: Tensor<D>) -> Tensor<D> {
    map(input, |x| x.relu())
}

/// [`Term::gelu`] of every element.
pub fn gelu<const D: usize>(input: Tensor<D>) -> Tensor<D> {
    map(input, |x| x.gelu())
}

/// [`Term::silu`] of every element.
pub fn silu<const D: usize>(input: Tensor<D>) -> Tensor<D> {
    map(input, |x| x.silu())
}

/// [`Term::sigmoid`] of every element.
pub fn sigmoid<const D: usize>(input: Tensor<D>) -> Tensor<D> {
    map(input, |x| x.sigmoid())
}

/// [`Term::tanh`] of every element.
pub fn tanh<const D: usize>(input: Tensor<D>) -> Tensor<D> {
    map(input, |x| x.tanh())
}
