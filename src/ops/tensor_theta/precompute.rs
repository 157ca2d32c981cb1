//! The θ stage as a batched matrix product with stored values of d.
//!
//! There is one matrix `[pairs, degrees]` for each order m and each n = |s|. Symmetry lets it serve
//! both hemispheres and both signs of the spin, and at spin 0 both signs of the order. Orders are
//! taken in blocks that leave out the degrees below them.
//!
//! The batch goes last, so that moving values to and from the matrices is a gather of whole rows.

use std::ops::Range;

use burn::tensor::{DType, Device, Int, Tensor, TensorData};
use rayon::prelude::*;

use crate::{
    grid::{Pair, pair_up},
    ops::{
        product::matmul,
        runtime::{Direction, Needs},
        theta::ThetaSpec,
    },
    recursion::{Form, Group, Joining, ORDERS, PAIRS, Search, StartValues, Sweep, tabulate},
    util::LazyMap,
};

/// More blocks store fewer zeros, but each is a product of its own. With 8, a ninth is zeros.
const BLOCKS: usize = 8;

#[derive(Debug)]
pub(super) struct Precompute {
    layout: MatrixLayout,
    uploads: LazyMap<(Device, DType), StoredMatrices>,
}

#[derive(Debug)]
struct MatrixLayout {
    /// The distinct values of n.
    families: Vec<usize>,
    /// Whether every spin is 0, so that only m ≥ 0 has matrices.
    scalar: bool,
    /// Whether a matrix serves as it is, and whether it serves mirrored: dₘ,₋ₙ = (−1)ᵐ⁺ⁿ d₋ₘ,ₙ.
    members: Vec<bool>,
    pairs: usize,
    blocks: Vec<MatrixBlock>,
}

#[derive(Debug)]
struct MatrixBlock {
    /// The values of |m|.
    sizes: Range<usize>,
    orders: Vec<i64>,
    degrees: Range<usize>,
}

#[derive(Clone)]
struct StoredMatrices {
    /// The stored values of d for each block of orders, as `[families · orders, pairs, degrees]`.
    matrices: Vec<Tensor<3>>,
    /// The sign of each row on the side of the degrees.
    signs: Tensor<2>,
    /// For each [`Direction`], the input entry that each row of the products takes.
    gathers: [Tensor<1, Int>; 2],
    /// For each [`Direction`], the rows that add up to each output entry.
    scatters: [Vec<Tensor<1, Int>>; 2],
}

/// The floats that the matrices take.
pub(crate) fn table_floats(spec: &ThetaSpec) -> u64 {
    let layout = MatrixLayout::new(spec);
    let floats =
        |block: &MatrixBlock| layout.shape(block).map(|size| size as u64).iter().product::<u64>();
    layout.blocks.iter().map(floats).sum()
}

impl MatrixLayout {
    fn new(spec: &ThetaSpec) -> Self {
        let families = spec.spin_sizes();
        let scalar = families == [0];
        let is_used = |&mirrored: &bool| {
            (scalar && !spec.real) || spec.spins.iter().any(|&spin| (spin > 0) == mirrored)
        };
        let sizes = spec.lowest_order..spec.order_limit;
        let width = spec.order_limit.div_ceil(BLOCKS).next_multiple_of(ORDERS);
        let block = |first: usize| {
            let sizes = first..spec.order_limit.min(first + width);
            let negative = sizes.clone().filter(|&m| m > 0 && !scalar).map(|m| -(m as i64));
            let orders = sizes.clone().map(|m| m as i64).chain(negative).collect();
            MatrixBlock { sizes, orders, degrees: first.max(families[0])..spec.band_limit }
        };
        let blocks = sizes.step_by(width).map(block).collect();
        let members = [false, true].into_iter().filter(is_used).collect();
        Self { families, scalar, members, pairs: spec.pair_count(), blocks }
    }

    fn shape(&self, block: &MatrixBlock) -> [usize; 3] {
        [self.families.len() * block.orders.len(), self.pairs, block.degrees.len()]
    }

    /// The plane, the order and the sign for each use of a matrix: each member's north and south.
    fn uses(&self, spec: &ThetaSpec, n: usize, m: i64) -> Vec<Option<(usize, i64, f64)>> {
        let each = |(mirrored, south): (bool, bool)| {
            let spin = if mirrored { n as i32 } else { -(n as i32) };
            let plane = spec.spins.iter().position(|&planned| planned == spin)?;
            let order = if mirrored != (south && !self.scalar) { -m } else { m };
            let repeats = mirrored && n == 0 && (m == 0 || !self.scalar);
            let sign = if mirrored && (m + n as i64) % 2 != 0 { -1.0 } else { 1.0 };
            (!repeats).then_some((plane, order, sign))
        };
        self.members
            .iter()
            .flat_map(|&mirrored| [(mirrored, false), (mirrored, true)])
            .map(each)
            .collect()
    }

    fn matrices(
        &self,
        spec: &ThetaSpec,
        block: &MatrixBlock,
        groups: &[Group],
        starts: &StartValues,
    ) -> Vec<f64> {
        let [count, pairs, degrees] = self.shape(block);
        let mut values = vec![0.0; count * pairs * degrees];
        let families = values.par_chunks_mut(block.orders.len() * pairs * degrees);
        families.zip(&self.families).for_each(|(values, &n)| {
            for negative in [false, true].into_iter().take(if self.scalar { 1 } else { 2 }) {
                for first_order in block.sizes.clone().step_by(ORDERS) {
                    let sweep = Sweep {
                        form: Form::Difference,
                        first_order,
                        negative,
                        n,
                        band_limit: spec.band_limit,
                    };
                    let places: [_; ORDERS] = std::array::from_fn(|lane| {
                        block.orders.iter().position(|&m| m == sweep.order(lane))
                    });
                    let search = Search {
                        sweep,
                        order_limit: spec.order_limit,
                        groups,
                        starts,
                        joining: Joining::Together,
                    };
                    tabulate(search, |lane, pair, degree, value| {
                        let matrix = places[lane].expect("only the block's orders have values");
                        values[(matrix * pairs + pair) * degrees + degree - block.degrees.start] =
                            value;
                    });
                }
            }
        });
        values
    }
}

impl StoredMatrices {
    fn new(spec: &ThetaSpec, layout: &MatrixLayout, device: &Device, dtype: DType) -> Self {
        let latitudes = spec.latitudes();
        let pairs = pair_up(&latitudes);
        let starts = StartValues::new(&pairs, spec.band_limit);
        let groups: Vec<_> =
            pairs.chunks(PAIRS).map(|pairs| Group::new(pairs, Form::Difference)).collect();
        let upload = |block: &MatrixBlock| {
            let values = layout.matrices(spec, block, &groups, &starts);
            Tensor::from_data(TensorData::new(values, layout.shape(block)), (device, dtype))
        };

        // Each gather and scatter counts from 1, and 0 is a row of zeros.
        let heights = [spec.band_limit, latitudes.len()];
        let entry = |side: usize, plane: usize, row: usize, order: i64| {
            (plane * heights[side] + row) * spec.columns() + spec.column(order)
        };
        let entries = |side: usize| vec![0; spec.spins.len() * heights[side] * spec.columns()];
        let mut gathers = [Vec::new(), Vec::new()];
        let mut signs = Vec::new();
        let mut to_rings = entries(1);
        let mut to_degrees = [entries(0), entries(0)];
        for block in &layout.blocks {
            for (&n, &m) in
                layout.families.iter().flat_map(|n| block.orders.iter().map(move |m| (n, m)))
            {
                let uses = layout.uses(spec, n, m);
                let shift = if layout.scalar { m as usize } else { n };
                for (l, (which, used)) in
                    block.degrees.clone().flat_map(|l| uses.iter().enumerate().map(move |u| (l, u)))
                {
                    let at = used.map(|(plane, order, _)| entry(0, plane, l, order));
                    gathers[0].push(at.map_or(0, |at| at as i64 + 1));
                    let flipped = which % 2 == 1 && (l + shift) % 2 == 1;
                    signs.push(used.map_or(0.0, |(.., sign)| if flipped { -sign } else { sign }));
                    at.inspect(|&at| to_degrees[which % 2][at] = gathers[0].len() as i64);
                }
                for (&Pair { north, south, .. }, (which, used)) in
                    pairs.iter().flat_map(|pair| uses.iter().enumerate().map(move |u| (pair, u)))
                {
                    let at = used
                        .zip([north, south][which % 2])
                        .map(|((plane, order, _), ring)| entry(1, plane, ring, order));
                    gathers[1].push(at.map_or(0, |at| at as i64 + 1));
                    at.inspect(|&at| to_rings[at] = gathers[1].len() as i64);
                }
            }
        }
        let indices =
            |values: Vec<i64>| Tensor::from_data(TensorData::from(values.as_slice()), device);
        Self {
            matrices: layout.blocks.iter().map(upload).collect(),
            signs: Tensor::from_data(
                TensorData::new(signs, [gathers[0].len(), 1]),
                (device, dtype),
            ),
            gathers: gathers.map(indices),
            scatters: [vec![indices(to_rings)], to_degrees.map(indices).into()],
        }
    }
}

impl Precompute {
    pub fn new(spec: &ThetaSpec) -> Self {
        Self { layout: MatrixLayout::new(spec), uploads: LazyMap::default() }
    }

    pub fn needs(&self) -> Needs {
        let shapes = || self.layout.blocks.iter().map(|block| self.layout.shape(block));
        let rows =
            shapes().map(|[count, pairs, degrees]| count * pairs.max(degrees)).sum::<usize>();
        let table = shapes().map(|shape| shape.iter().product()).max().unwrap_or(0);
        Needs { table, ..Needs::items(2 * (1 + rows * 2 * self.layout.members.len())) }
    }

    pub fn apply(&self, spec: &ThetaSpec, input: Tensor<4>, direction: Direction) -> Tensor<4> {
        let device = input.device();
        let dtype = input.dtype();
        let tables = self.uploads.get_or_build((device.clone(), dtype), || {
            StoredMatrices::new(spec, &self.layout, &device, dtype)
        });
        let [batch, spins, rows, floats] = input.dims();
        let up = direction == Direction::Up;
        let width = 2 * batch;
        let uses = 2 * self.layout.members.len();
        let zeros = Tensor::<2>::zeros([1, width], (&device, dtype));

        let entries = spins * rows * floats / 2;
        let input = input.reshape([batch, entries, 2]).swap_dims(0, 1).reshape([entries, width]);
        let gathered = Tensor::cat(vec![zeros.clone(), input], 0)
            .select(0, tables.gathers[direction as usize].clone());
        let gathered = if up { gathered * tables.signs.clone() } else { gathered };

        let mut products = Vec::new();
        let mut taken = 0;
        for matrices in tables.matrices {
            let matrices = if up { matrices } else { matrices.swap_dims(1, 2) };
            let [count, outer, inner] = matrices.dims();
            let block = gathered.clone().narrow(0, taken, count * inner * uses).reshape([
                count,
                inner,
                uses * width,
            ]);
            products.push(matmul(matrices, block).reshape([count * outer * uses, width]));
            taken += count * inner * uses;
        }
        if !up {
            products = vec![Tensor::cat(products, 0) * tables.signs];
        }
        products.insert(0, zeros);
        let products = Tensor::cat(products, 0);

        let parts = tables.scatters[direction as usize]
            .iter()
            .map(|rows| products.clone().select(0, rows.clone()));
        let output = parts.reduce(Tensor::add).expect("each direction has a scatter");
        let entries = output.dims()[0];
        output.reshape([entries, batch, 2]).swap_dims(0, 1).reshape([
            batch,
            spins,
            2 * entries / (spins * floats),
            floats,
        ])
    }
}
