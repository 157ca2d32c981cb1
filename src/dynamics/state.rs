//! The state of a run, as any arrangement of tensors, and the sums of states that a stepper takes.

use std::{any::Any, collections::VecDeque};

use burn::tensor::Tensor;

use crate::{ComplexTensor, ops};

/// One or more float tensors that a step takes on together.
///
/// Real and complex tensors are states, and so are tuples, arrays, vectors and options of states. A
/// struct becomes one by passing `map` to each of its fields:
///
/// ```
/// use burn::tensor::Tensor;
/// use burn_harmonics::{ComplexTensor, dynamics::{State, TensorMap}};
///
/// #[derive(Clone)]
/// struct Ocean {
///     currents: ComplexTensor<4>,
///     ice: Tensor<3>,
/// }
///
/// impl State for Ocean {
///     fn map_tensors(self, map: &mut impl TensorMap) -> Self {
///         Self { currents: self.currents.map_tensors(map), ice: self.ice.map_tensors(map) }
///     }
/// }
/// ```
pub trait State: Clone + Send + Sync + 'static {
    /// Replaces each tensor by what `map` makes of it, always in the same order.
    #[must_use]
    fn map_tensors(self, map: &mut impl TensorMap) -> Self;
}

/// A function of a tensor of any rank, which a [`State`] applies to each of its own.
pub trait TensorMap {
    /// Returns the tensor that takes the place of this one. A complex tensor comes as its floats.
    fn apply<const D: usize>(&mut self, tensor: Tensor<D>) -> Tensor<D>;
}

impl<const D: usize> State for Tensor<D> {
    fn map_tensors(self, map: &mut impl TensorMap) -> Self {
        map.apply(self)
    }
}

impl<const D: usize> State for ComplexTensor<D> {
    fn map_tensors(self, map: &mut impl TensorMap) -> Self {
        Self::from_interleaved(map.apply(self.into_interleaved()))
    }
}

impl<S: State> State for Option<S> {
    fn map_tensors(self, map: &mut impl TensorMap) -> Self {
        self.map(|state| state.map_tensors(map))
    }
}

impl<S: State> State for Vec<S> {
    fn map_tensors(self, map: &mut impl TensorMap) -> Self {
        self.into_iter().map(|state| state.map_tensors(map)).collect()
    }
}

impl<S: State, const N: usize> State for [S; N] {
    fn map_tensors(self, map: &mut impl TensorMap) -> Self {
        self.map(|state| state.map_tensors(map))
    }
}

/// Makes a tuple of states a state.
macro_rules! tuple_state {
    ($($member:ident $index:tt),*) => {
        impl<$($member: State),*> State for ($($member,)*) {
            fn map_tensors(self, map: &mut impl TensorMap) -> Self {
                ($(self.$index.map_tensors(map),)*)
            }
        }
    };
}
tuple_state!(A 0, B 1);
tuple_state!(A 0, B 1, C 2);
tuple_state!(A 0, B 1, C 2, D 3);

/// Tensors of any ranks, which are taken out in the order in which they were put in.
#[derive(Default)]
pub(super) struct TensorQueue(VecDeque<Box<dyn Any>>);

impl TensorQueue {
    /// The next tensor, unless there is none or it has another rank.
    pub fn pop<const D: usize>(&mut self) -> Option<Tensor<D>> {
        Some(*self.0.pop_front()?.downcast().ok()?)
    }
}

impl TensorMap for TensorQueue {
    fn apply<const D: usize>(&mut self, tensor: Tensor<D>) -> Tensor<D> {
        self.0.push_back(Box::new(tensor.clone()));
        tensor
    }
}

/// The sum of some states, each times its weight.
///
/// On the CPU it is one pass over each tensor, and autodiff keeps none of them.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::dynamics::weighted_sum;
/// let state = Tensor::<1>::from_floats([1.0, 2.0], &Device::flex());
/// let rate = Tensor::<1>::from_floats([4.0, 0.0], &Device::flex());
/// let euler_step = weighted_sum(&[(1.0, &state), (0.5, &rate)]);
/// assert_eq!(euler_step.try_into_vec_as::<f32>().unwrap(), [3.0, 2.0]);
/// ```
///
/// # Panics
/// If there is no term, or the states differ in the number or the shapes of their tensors.
#[track_caller]
pub fn weighted_sum<S: State>(terms: &[(f64, &S)]) -> S {
    const UNLIKE: &str = "expected states with the same number of tensors, of the same ranks";

    /// Adds the tensors of the other terms to those of the first.
    struct Sum {
        first_weight: f64,
        others: Vec<(f64, TensorQueue)>,
    }

    impl TensorMap for Sum {
        fn apply<const D: usize>(&mut self, first: Tensor<D>) -> Tensor<D> {
            let others =
                self.others.iter_mut().map(|(weight, queue)| (*weight, queue.pop().expect(UNLIKE)));
            ops::linear_combination(
                [(self.first_weight, first)].into_iter().chain(others).collect(),
            )
        }
    }

    let (&(first_weight, first), others) = terms.split_first().expect("a sum needs a term");
    let queued = |&(weight, state): &(f64, &S)| {
        let mut queue = TensorQueue::default();
        drop(state.clone().map_tensors(&mut queue));
        (weight, queue)
    };
    let mut sum = Sum { first_weight, others: others.iter().map(queued).collect() };
    let total = first.clone().map_tensors(&mut sum);
    assert!(sum.others.iter().all(|(_, queue)| queue.0.is_empty()), "{UNLIKE}");
    total
}
