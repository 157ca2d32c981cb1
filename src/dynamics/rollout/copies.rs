//! Copies of states and modules: with no graph, with fresh leaves of a graph, and as flat tensors.

use std::collections::VecDeque;

use burn::{
    module::{Flag, Module, ModuleMapper, Param},
    tensor::{Gradients, Tensor},
};

use crate::{
    dynamics::state::{State, TensorMap, TensorQueue},
    ops,
};

/// Lets a [`TensorMap`] take the float parameters and the running statistics of a module.
struct OnParameters<'a, M>(&'a mut M);

impl<M: TensorMap> ModuleMapper for OnParameters<'_, M> {
    fn map_float<const D: usize>(&mut self, parameter: Param<Tensor<D>>) -> Param<Tensor<D>> {
        parameter.map(|tensor| self.0.apply(tensor))
    }
}

pub(super) fn map_module<M: Module>(module: M, map: &mut impl TensorMap) -> M {
    module.map(&mut OnParameters(map))
}

fn reshaped<const D: usize, const D2: usize>(tensor: Tensor<D>, shape: [usize; D2]) -> Tensor<D2> {
    if shape.contains(&0) { ops::reshape_empty(tensor, shape) } else { ops::reshape(tensor, shape) }
}

fn flattened<const D: usize>(tensor: Tensor<D>) -> Tensor<1> {
    let count = tensor.shape().num_elements();
    reshaped(tensor, [count])
}

/// Collects each tensor that it meets, flattened, so that tensors of all ranks fit one list.
#[derive(Default)]
pub(super) struct Flattened(pub Vec<Tensor<1>>);

impl TensorMap for Flattened {
    fn apply<const D: usize>(&mut self, tensor: Tensor<D>) -> Tensor<D> {
        self.0.push(flattened(tensor.clone()));
        tensor
    }
}

/// The tensors of a state, flattened.
pub(super) fn flat_tensors(state: &impl State) -> Vec<Tensor<1>> {
    let mut found = Flattened::default();
    drop(state.clone().map_tensors(&mut found));
    found.0
}

/// Puts flat tensors in the places of those that it meets, with their shapes.
pub(super) struct Refilled(pub VecDeque<Tensor<1>>);

impl TensorMap for Refilled {
    fn apply<const D: usize>(&mut self, tensor: Tensor<D>) -> Tensor<D> {
        reshaped(
            self.0.pop_front().expect("a state visits the same tensors each time"),
            tensor.dims(),
        )
    }
}

/// Cuts each tensor off from its graph, and notes which were in one.
///
/// The tensors stay on the autodiff device, since that is how layers such as dropout know that they
/// are in training.
#[derive(Default)]
pub(super) struct Untracked {
    pub were_tracked: Vec<bool>,
}

impl TensorMap for Untracked {
    fn apply<const D: usize>(&mut self, tensor: Tensor<D>) -> Tensor<D> {
        let is_tracked = tensor.is_tracked();
        self.were_tracked.push(is_tracked);
        if is_tracked { tensor.set_require_grad(false) } else { tensor }
    }
}

/// Takes one leaf's flat gradient out of the results of a backward pass.
type GradientOf = Box<dyn FnOnce(&mut Gradients) -> Option<Tensor<1>>>;

/// Makes tensors the leaves of a new graph.
pub(super) struct Leaves<'a> {
    /// Which tensors need a gradient. Without this list, all that are on an autodiff device do.
    wanted: Option<&'a [bool]>,
    gradients: Vec<GradientOf>,
}

impl<'a> Leaves<'a> {
    pub fn new(wanted: Option<&'a [bool]>) -> Self {
        Self { wanted, gradients: Vec::new() }
    }

    /// The flat gradient of each tensor that was met, if it is a leaf and the pass reached it.
    pub fn gradients(self, mut found: Option<&mut Gradients>) -> Vec<Option<Tensor<1>>> {
        self.gradients.into_iter().map(|gradient_of| gradient_of(found.as_deref_mut()?)).collect()
    }
}

impl TensorMap for Leaves<'_> {
    fn apply<const D: usize>(&mut self, tensor: Tensor<D>) -> Tensor<D> {
        if !self.wanted.map_or(tensor.is_autodiff(), |wanted| wanted[self.gradients.len()]) {
            self.gradients.push(Box::new(|_| None));
            return tensor;
        }
        let leaf = tensor.detach().require_grad();
        let kept = leaf.clone();
        self.gradients.push(Box::new(move |found| kept.grad_remove(found).map(flattened)));
        leaf
    }
}

/// A copy of a module whose running statistics are its own, and start from their present values.
///
/// A clone shares its statistics. Only `valid` parts them, but it also leaves training. So the copy
/// then gets the module's own tensors and flags back.
pub(super) fn with_own_statistics<M: Module>(module: &M) -> M {
    #[derive(Default)]
    struct Contents {
        tensors: TensorQueue,
        flags: VecDeque<Param<Flag>>,
    }

    struct Save<'a>(&'a mut Contents);

    impl ModuleMapper for Save<'_> {
        fn map_float<const D: usize>(&mut self, parameter: Param<Tensor<D>>) -> Param<Tensor<D>> {
            parameter.map(|tensor| self.0.tensors.apply(tensor))
        }

        fn map_flag(&mut self, flag: Param<Flag>) -> Param<Flag> {
            self.0.flags.push_back(flag.clone());
            flag
        }
    }

    struct Restore(Contents);

    impl ModuleMapper for Restore {
        fn map_float<const D: usize>(&mut self, parameter: Param<Tensor<D>>) -> Param<Tensor<D>> {
            parameter.map(|_| self.0.tensors.pop().expect("the copy has the module's tensors"))
        }

        fn map_flag(&mut self, _: Param<Flag>) -> Param<Flag> {
            self.0.flags.pop_front().expect("the copy has the module's flags")
        }
    }

    let copy = module.valid();
    let mut contents = Contents::default();
    drop(module.clone().map(&mut Save(&mut contents)));
    copy.map(&mut Restore(contents))
}
