//! Between a user's tensors, of any rank and float type, and a plan's batch of items.

use std::fmt::Debug;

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
        &self,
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
            let items = floats.reshape([batch, from[0], from[1], from[2] * In::WIDTH]);
            self.apply_to_items(map, items).reshape(shape)
        }))
    }

    /// Applies a map to a point and to a tangent. Every map is its own derivative.
    #[track_caller]
    pub(super) fn jvp<const D: usize, In: Floats<D>, Out: Floats<D>>(
        &self,
        map: Map,
        [point, tangent]: [In; 2],
        owner: &dyn Debug,
    ) -> (Out, Out) {
        let (expected, found) = (dims(&point), dims(&tangent));
        assert!(expected == found, "expected a tangent of shape {expected:?}, found {found:?}");
        (self.apply(map, point, owner), self.apply(map, tangent, owner))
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
