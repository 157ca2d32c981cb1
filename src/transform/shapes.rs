//! Between a user's tensors, of any rank and float type, and a plan's batch of items.

use std::{fmt::Debug, sync::Arc};

use burn::tensor::Tensor;

use super::{field::sealed::Floats, plan::Plan};
use crate::{ops, stages::Map};

impl Plan {
    /// The trailing axes of the coefficients, with the planes first.
    pub(super) fn coefficient_shape(&self) -> [usize; 3] {
        let theta = &self.spec.theta;
        [theta.spins.len(), theta.band_limit, theta.columns()]
    }

    /// The trailing axes of a field, with the planes first.
    pub(super) fn field_shape(&self) -> [usize; 3] {
        let [rows, columns] = self.spec.grid.shape();
        [self.spec.gamma.map_or(1, |gamma| gamma.angles), rows, columns]
    }

    /// Applies a map to a tensor with any leading axes. Panics name the plan as `owner`.
    #[track_caller]
    pub(super) fn apply<const D: usize, In: Floats<D>, Out: Floats<D>>(
        self: &Arc<Self>,
        map: Map,
        input: In,
        owner: &dyn Debug,
    ) -> Out {
        assert!(
            !(map.is_analysis() && self.spec.synthesis_only),
            "this plan was built for synthesis only: {owner:?}"
        );
        let (name, from, mut to) = match map {
            Map::Forward | Map::InverseAdjoint => {
                ("a field", self.field_shape(), self.coefficient_shape())
            }
            Map::Inverse | Map::ForwardAdjoint => {
                ("coefficients", self.coefficient_shape(), self.field_shape())
            }
        };
        let axes = if self.spec.gamma.is_some() { 3 } else { 2 };
        let mut shape = dims(&input);
        check_shape(name, &from[3 - axes..], &shape, owner);
        let batch: usize = shape[..D - axes].iter().product();
        to[2] *= Out::WIDTH;
        shape[D - axes..].copy_from_slice(&to[3 - axes..]);
        if batch == 0 {
            return Out::from_floats(ops::reshape_empty(input.into_floats(), shape));
        }
        Out::from_floats(ops::in_full_precision(input.into_floats(), |floats| {
            let items =
                ops::reshape_for_kernel(floats, [batch, from[0], from[1], from[2] * In::WIDTH]);
            ops::reshape_for_kernel(self.apply_and_keep_nothing(map, items), shape)
        }))
    }

    /// Under gradient checkpointing the stages that are composed from Burn's ops would each keep a
    /// tensor. So there the whole map is one node, whose backward pass is the adjoint map.
    pub(super) fn apply_and_keep_nothing(
        self: &Arc<Self>,
        map: Map,
        items: Tensor<4>,
    ) -> Tensor<4> {
        if !ops::is_checkpointed(&items) {
            return self.apply_to_items(map, items);
        }
        let [planes, rows, floats] = self.items(map)[1];
        let shape = [items.dims()[0], planes, rows, floats];
        let plan = self.clone();
        ops::with_transpose(items, map.direction(), shape, move |x, direction, _| {
            plan.apply_to_items(Map::new(map.is_analysis(), direction), x)
        })
    }

    /// Applies a map to a point and to a tangent. Every map is its own derivative.
    #[track_caller]
    pub(super) fn jvp<const D: usize, In: Floats<D>, Out: Floats<D>>(
        self: &Arc<Self>,
        map: Map,
        [point, tangent]: [In; 2],
        owner: &dyn Debug,
    ) -> (Out, Out) {
        let expected = dims(&point);
        let found = dims(&tangent);
        assert!(expected == found, "expected a tangent of shape {expected:?}, found {found:?}");
        let (point, tangent) = ops::promote(point.into_floats(), tangent.into_floats());
        let apply = |floats| self.apply(map, In::from_floats(floats), owner);
        (apply(point), apply(tangent))
    }
}

fn dims<const D: usize, T: Floats<D>>(tensor: &T) -> [usize; D] {
    let mut dims = tensor.clone().into_floats().dims();
    dims[D - 1] /= T::WIDTH;
    dims
}

/// Panics unless `found` ends with `expected`.
#[track_caller]
pub(crate) fn check_shape(name: &str, expected: &[usize], found: &[usize], owner: &dyn Debug) {
    if !found.ends_with(expected) {
        let expected = format!("{expected:?}").replace('[', "[.., ");
        panic!("expected {name} of shape {expected}, found {found:?}, in {owner:?}");
    }
}
