//! A local convolution on a GPU, a tile of centres at a time.
//!
//! The sums for every basis function are as many times the source as there are functions. So they exist for
//! only one tile, in a scratch buffer of bounded size. The matrix products take them from there, and write
//! straight into the tile's part of the output. In the backward pass one tile's sums serve both gradients.
//!
//! A product that made the sums as it went would need no buffer. But it would make them again for each of its
//! tiles of output channels and for each gradient, which at a width of 256 is three times the arithmetic.

use burn::tensor::{DType, Tensor};

use super::{gather::launch_gather, sums::Sums};
use crate::ops::{
    mixed_precision::Precision,
    neighbours::gpu::NeighbourUploads,
    product::{
        contraction::PLAIN,
        gpu::{BiasPlace, Finish, Matrices, Product, Sizes, Totals, require},
    },
    runtime::{
        backends::cube::{Reads, run_with_types},
        capacity::Capacity,
        gpu::{Buffer, Target},
        precision::full_precision,
    },
};

/// The most floats in the sums of a tile. With fewer, the products of a wide layer would not fill a large GPU.
///
/// The unit tests take small tiles, so that their small grids have several.
const TILE_FLOATS: usize = if cfg!(test) { 20_000 } else { 1 << 26 };
/// A tile's centres are a multiple of this where there is room, so that they fill the products' own tiles.
const CENTRE_STEP: usize = 128;

/// The sizes of one call, and of its tiles.
#[derive(Clone, Copy)]
struct Tiling {
    batch: usize,
    groups: usize,
    sources: usize,
    targets: usize,
    functions: usize,
    centres: usize,
    items_in_a_tile: usize,
    centres_in_a_tile: usize,
    precision: Precision,
    /// The type in which the sums are stored. It is bf16 if the products would round them to that.
    sums_type: DType,
}

/// The buffers of one call. Each result is there if the operand that it needs is.
struct Buffers<'a> {
    source: &'a Buffer,
    bias: Option<&'a Buffer>,
    weights_and_output: Option<[&'a Buffer; 2]>,
    partner_and_gradient: Option<[&'a Buffer; 2]>,
}

/// Returns the output if there are weights, and the weights' gradient if there is a partner.
///
/// A batch is done in halves if a signal has more floats than a kernel can index.
pub(super) fn run(
    capacity: &Capacity,
    table: &NeighbourUploads,
    functions: usize,
    sums: Sums,
) -> [Option<Tensor<4>>; 2] {
    let [batch, groups, sources, samples] = sums.source.dims();
    let Sums { targets, precision, .. } = sums;
    let centres = table.samples[0];
    let stored = sums.source.dtype();
    let dtype = full_precision(stored);
    require(capacity, batch * groups * targets * centres, stored);
    let largest_item = groups * (sources * samples).max(targets * centres);
    if batch > 1 && batch * largest_item > capacity.buffer_floats {
        let [[first, of_first], [second, of_second]] =
            [(0, batch / 2), (batch / 2, batch - batch / 2)].map(|(first, count)| {
                let half = |signal: &Tensor<4>| signal.clone().narrow(0, first, count);
                let partner = sums.partner.as_ref().map(half);
                run(
                    capacity,
                    table,
                    functions,
                    Sums { source: half(&sums.source), partner, ..sums.clone() },
                )
            });
        let output = first.zip(second).map(|(first, second)| Tensor::cat(vec![first, second], 0));
        return [output, of_first.zip(of_second).map(|(first, second)| first + second)];
    }

    // A tile takes whole items if it can, and else some centres of one item.
    let floats = capacity.working_floats(dtype).min(TILE_FLOATS);
    let room = (floats / (groups * sources * functions)).max(1);
    let even_share = centres.div_ceil(centres.div_ceil(room));
    let centres_in_a_tile = even_share.next_multiple_of(CENTRE_STEP).min(room).min(centres);
    let items_in_a_tile = (room / centres).clamp(1, batch);
    let tiling = Tiling {
        batch,
        groups,
        sources,
        targets,
        functions,
        centres,
        items_in_a_tile,
        centres_in_a_tile,
        precision,
        sums_type: precision.storage(dtype, &sums.source.device()),
    };

    let [has_weights, has_partner] = [sums.weights.is_some(), sums.partner.is_some()];
    let has_bias = sums.bias.is_some();
    let results = [
        (if has_weights { [batch, groups, targets, centres] } else { [1; 4] }, stored),
        (if has_partner { [groups, targets, sources, functions] } else { [1; 4] }, dtype),
    ];
    let optional = [sums.weights, sums.partner, sums.bias.map(Tensor::unsqueeze)];
    let tensors = std::iter::once(sums.source).chain(optional.into_iter().flatten()).collect();
    let table = table.clone();
    let [output, gradient] =
        run_with_types(tensors, Reads::Dense, results, move |target, read, written| {
            let buffers = Buffers {
                source: &read[0],
                bias: read.last().filter(|_| has_bias),
                weights_and_output: has_weights.then(|| [&read[1], &written[0]]),
                partner_and_gradient: has_partner
                    .then(|| [&read[1 + usize::from(has_weights)], &written[1]]),
            };
            tiling.launch(target, &table, &buffers);
        });
    [has_weights.then_some(output), has_partner.then_some(gradient)]
}

impl Tiling {
    fn launch(self, target: &Target, table: &NeighbourUploads, buffers: &Buffers) {
        let Self { batch, groups, sources, targets, functions, centres, .. } = self;
        let terms = sources * functions;
        let scratch = target.empty_in(
            self.sums_type,
            self.items_in_a_tile * groups * terms * self.centres_in_a_tile,
        );
        let of_weights = |buffer| Matrices::new(buffer, [1, groups, targets, terms], PLAIN);
        for first_item in (0..batch).step_by(self.items_in_a_tile) {
            for first_centre in (0..centres).step_by(self.centres_in_a_tile) {
                let items = self.items_in_a_tile.min(batch - first_item);
                let count = self.centres_in_a_tile.min(centres - first_centre);
                let planes = first_item * groups * sources..(first_item + items) * groups * sources;
                let tile = [planes, first_centre..first_centre + count];
                launch_gather(target, table, functions, tile, buffers.source, &scratch);

                let sums = Matrices::new(&scratch, [items, groups, terms, count], PLAIN);
                let in_tile = |buffer| {
                    Matrices::new(buffer, [batch, groups, targets, centres], PLAIN)
                        .starting_at(first_item, first_centre)
                };
                let sizes = |columns, terms| Sizes {
                    outer: items,
                    inner: groups,
                    rows: targets,
                    columns,
                    terms,
                };
                if let Some([weights, output]) = buffers.weights_and_output {
                    let bias = buffers.bias.map(|bias| (BiasPlace::WholeRows, bias));
                    Product::new(of_weights(weights), sums, sizes(count, terms), self.precision)
                        .write(target, in_tile(output), Finish { bias, beside: None });
                }
                if let Some([partner, gradient]) = buffers.partner_and_gradient {
                    let totals = Totals {
                        over_items: true,
                        accumulates: first_item > 0 || first_centre > 0,
                        ..Totals::new(of_weights(gradient))
                    };
                    Product::new(
                        in_tile(partner),
                        sums.transposed(),
                        sizes(terms, count),
                        self.precision,
                    )
                    .write_totals(target, totals);
                }
            }
        }
    }
}
