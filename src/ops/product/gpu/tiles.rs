//! Chooses the kernel's tile for a product, and finds out whether tensor cores can take it.

use burn::tensor::DType;
use cubecl::ir::{ElemType, FloatKind};

use super::{
    operands::{Product, Sizes},
    shader::{
        layout::{Beside, BiasPlace, Fragment, Tile, Variant},
        tensor_cores,
    },
};
use crate::ops::{
    mixed_precision::Precision,
    runtime::gpu::{Target, activation, capacity},
};

/// Each tile, with the time that it takes for an output over the largest one's. The times are estimates
/// from how many reads of workgroup memory each multiply-add needs.
const TILES: [(Tile, f64); 3] = [
    (Tile { side: 128, row_quads: 2, column_quads: 2 }, 1.0),
    (Tile { side: 64, row_quads: 1, column_quads: 2 }, 1.4),
    (Tile { side: 32, row_quads: 1, column_quads: 1 }, 2.4),
];
/// The longest running sum of the largest tile. In f32 its relative error is then about 1e-6.
pub(super) const LONGEST_RUNNING_SUM: usize = 4_096;

/// The type and the fragment in which a device's tensor cores take this precision, if they do.
pub(super) fn tensor_cores_for(
    target: &Target,
    precision: Precision,
) -> Option<(ElemType, Fragment)> {
    match precision {
        Precision::Exact => None,
        // f16 has TF32's bits but not its range. It lets the unit tests run the tensor cores' part of the
        // kernel on software Vulkan, which has cooperative matrices of f16 alone.
        Precision::Tf32 if cfg!(test) => {
            fragment_of(target, FloatKind::TF32).or_else(|| fragment_of(target, FloatKind::F16))
        }
        Precision::Tf32 => fragment_of(target, FloatKind::TF32),
        Precision::Bf16 => fragment_of(target, FloatKind::BF16),
    }
}

/// The largest fragment of this type that the device multiplies, and that fits every tile.
fn fragment_of(target: &Target, kind: FloatKind) -> Option<(ElemType, Fragment)> {
    let operand = ElemType::Float(kind);
    let properties = target.client.properties();
    let plane = properties.hardware.plane_size_max as usize;
    if properties.hardware.plane_size_min as usize != plane {
        return None;
    }
    let offered = properties.features.matmul.cmma.iter().filter(|offer| {
        [offer.a_type, offer.b_type, offer.cd_type] == [operand, operand, target.float()]
            && offer.m == offer.n
    });
    let fragments =
        offered.map(|offer| Fragment { side: offer.m as usize, terms: offer.k as usize, plane });
    fragments
        .filter(|&fragment| TILES.iter().all(|&(tile, _)| tensor_cores::fits(tile, fragment)))
        .max_by_key(|fragment| (fragment.side, fragment.terms))
        .map(|fragment| (operand, fragment))
}

impl Product<'_> {
    /// The bare product's variant with the fastest tile, for sums of `running_terms` in one workgroup.
    pub(super) fn variant(&self, target: &Target, running_terms: usize) -> Variant {
        let is_double = target.dtype == DType::F64;
        let precision = self.precision.for_type(target.dtype);
        let cores = tensor_cores_for(target, precision);
        let fragment = cores.map(|(_, fragment)| fragment);
        let largest = TILES[0].0;
        let with_tile = |tile| Variant {
            tile,
            fragment,
            // The cast to either type of the tensor cores rounds by itself.
            rounding: match cores {
                Some((ElemType::Float(FloatKind::TF32 | FloatKind::BF16), _)) => Precision::Exact,
                _ => precision,
            },
            along_terms: [self.left, self.right.transposed()]
                .map(|operand| operand.strides[3] < operand.strides[2]),
            is_aligned: false,
            sums_by_stage: tile != largest && !is_double,
            activation: self.activation,
            series: activation::series_vectors(target.dtype),
            bias: BiasPlace::Nowhere,
            beside: Beside::Nothing,
            sums_rows: false,
        };
        let room = capacity(&target.client).workgroup_bytes / target.dtype.size();
        // In f64 any tile but the smallest would spill its registers.
        if is_double {
            return with_tile(TILES[2].0);
        }
        let may_be_largest = running_terms <= LONGEST_RUNNING_SUM || precision != Precision::Exact;
        let Sizes { rows, columns, .. } = self.sizes;
        let time = |(tile, time): &(Tile, f64)| {
            time * rows.next_multiple_of(tile.side) as f64
                * columns.next_multiple_of(tile.side) as f64
        };
        let allowed = TILES.into_iter().filter(|&(tile, _)| {
            (tile != largest || may_be_largest) && with_tile(tile).workgroup_floats() <= room
        });
        let fastest = allowed.min_by(|a, b| time(a).total_cmp(&time(b)));
        with_tile(fastest.unwrap_or(TILES[2]).0)
    }
}

#[cfg(all(test, any(feature = "vulkan", feature = "cuda")))]
mod tests {
    use super::*;
    use crate::{
        ops::runtime::Place,
        util::testing::{noise, there},
    };

    /// Without them, the tests of the precisions would not reach that part of the kernel.
    #[test]
    fn the_device_under_test_has_tensor_cores() {
        let Place::Gpu(device) = Place::expect(&there(noise([1])).device()) else {
            panic!("the device is no GPU")
        };
        assert!(tensor_cores_for(&Target::new(&device, DType::F32), Precision::Tf32).is_some());
    }
}
