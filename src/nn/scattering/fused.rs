//! The sums of a scattering transform as one op on the CPU.
//!
//! The second layer makes no maps: [`Overlaps`] takes its products from the coefficients. The first
//! layer is a short chain of small ops for each scale, so the scales run side by side, and its
//! backward pass is the same chain transposed.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::level::Level;
use crate::{
    ops::{self, Cpu, Overlaps, Recording},
    stages::Map,
};

/// Up to this many samples in the finest maps, each scale keeps to one thread. With more, one op has
/// enough work for all of them.
const SIDE_BY_SIDE: usize = 50_000;

/// `work` for each scale, from the coarsest to the finest.
fn each_scale<T: Send>(count: usize, samples: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    if samples > SIDE_BY_SIDE {
        return (0..count).map(work).collect();
    }
    // The finest scales take longest, so they start first.
    let mut found = ops::side_by_side(count, |index| work(count - 1 - index));
    found.reverse();
    found
}

/// Finds the sums of [`composed`](super::level::composed) with the CPU's fused kernels.
pub(super) fn sums(
    cpu: Cpu,
    levels: Arc<[Level]>,
    overlaps: Arc<Overlaps>,
    orientations: usize,
    field: Tensor<4>,
) -> Tensor<4> {
    let mut recording = Recording::default();
    let [batch, _, degrees, _] = field.dims();
    let (field, slot) = recording.input(field);
    let samples = batch * orientations * degrees * degrees;
    let first_layer = each_scale(levels.len(), samples, |scale| {
        let maps = levels[scale].first.maps(field.clone());
        let moduli = ops::times_sign(cpu, maps.clone(), maps.clone());
        (maps, levels[scale].on_orientations(Map::Forward, moduli))
    });
    let (maps, mut fields): (Vec<_>, Vec<_>) = first_layer.into_iter().unzip();
    fields.push(field);
    let means = Tensor::cat(
        fields
            .iter()
            .map(|coefficients| {
                coefficients.clone().slice([0..batch, 0..coefficients.dims()[1], 0..1, 0..1])
            })
            .collect(),
        1,
    );
    let means = means.reshape([batch as i64, 1, 1, -1]);
    let (products, backward) = overlaps.apply(cpu, fields.split_off(1));
    let count = products.dims()[3];
    let output = Tensor::cat(vec![products, ops::times_sign(cpu, means.clone(), means.clone())], 3);
    recording.finish(output, move |gradient, inputs| {
        let of_means = gradient.clone().narrow(3, count, means.dims()[3]);
        let of_means =
            ops::times_sign(cpu, of_means, means.clone()).reshape([batch as i64, -1, 1, 1]);
        let mut found = backward(gradient.narrow(3, 0, count));
        // The coarsest modulus has only its mean.
        found.insert(
            0,
            Tensor::zeros([batch, orientations, 1, 2], (&means.device(), means.dtype())),
        );
        let whole = |index: usize| {
            let of_field = found[index].clone();
            let corner = [0..batch, 0..of_field.dims()[1], 0..1, 0..1];
            let mean = of_means.clone().narrow(1, index * orientations, of_field.dims()[1]);
            of_field.clone().slice_assign(corner.clone(), of_field.slice(corner) + mean)
        };
        let terms = each_scale(levels.len(), samples, |scale| {
            let moduli = levels[scale].on_orientations(Map::ForwardAdjoint, whole(scale));
            let maps = ops::times_sign(cpu, moduli, maps[scale].clone());
            levels[scale].first.maps_adjoint(cpu, maps, degrees)
        });
        inputs.set(slot, || terms.into_iter().flatten().fold(whole(levels.len()), Tensor::add));
    })
}
