//! The kernels of PyTorch in eager mode, counted from the source of torch-harmonics 0.9.3 and of the layers
//! in `benches/peers/torch_parts.py`.
//!
//! Each kernel is given its best case. A pass runs at the memory's full speed even where it transposes, no
//! tile is padded, and a product is never held up by workgroup memory. The FFT's scaling and padding are free,
//! and a transform's backward pass costs no more than its forward pass.

use std::f64::consts::{PI, TAU};

use burn_harmonics::nn::Precision;

use crate::model::{Kernel, Unit};

/// The basis functions of the `DiscoConv` that is counted.
const FUNCTIONS: f64 = 9.0;
/// The bytes that a warp exchanges to add up one number from each of its threads: five shuffles.
const WARP_SUM_BYTES: f64 = 5.0 * 32.0 * 4.0;

#[derive(Clone, Copy)]
pub struct Sizes {
    pub fields: usize,
    pub rows: usize,
    pub columns: usize,
    pub band_limit: usize,
}

/// The kernels of `RealSHT` or `InverseRealSHT`, whose products run on this `unit`.
pub fn transform(sizes: Sizes, is_synthesis: bool, unit: Unit) -> Vec<Kernel> {
    let [fields, rows, columns, l] =
        [sizes.fields, sizes.rows, sizes.columns, sizes.band_limit].map(|size| size as f64);
    // The bytes of the real parts alone, on each side of the product.
    let on_rings = 4.0 * fields * rows * l;
    let on_degrees = 4.0 * fields * l * l;
    let (before, after) =
        if is_synthesis { (on_degrees, on_rings) } else { (on_rings, on_degrees) };
    let pass = Kernel::pass;
    let fft = Kernel {
        operations: fields * rows * 2.5 * columns * columns.log2(),
        ..pass(4.0 * fields * rows * (2.0 * columns + 2.0))
    };
    let product = Kernel {
        operations: 2.0 * fields * rows * l * l,
        unit,
        ..pass(before + after + 4.0 * rows * l * l)
    };
    // Each part is copied out, multiplied and copied into order, and then the two are joined.
    let mut kernels = [pass(2.0 * before), product, pass(2.0 * after)].repeat(2);
    kernels.extend([pass(4.0 * after), fft]);
    if is_synthesis {
        // It clears the imaginary part at m = 0 by a product, and joins the parts again.
        kernels.extend([pass(2.0 * after), pass(4.0 * after)]);
    }
    kernels
}

/// Forward and backward of a model on a lat–lon grid with both poles. bf16 is `torch.autocast`.
#[derive(Clone, Copy)]
pub struct Step {
    pub batch: usize,
    pub width: usize,
    pub rows: usize,
    pub columns: usize,
    pub band_limit: usize,
    pub precision: Precision,
}

impl Step {
    fn is_narrow(self) -> bool {
        self.precision == Precision::Bf16
    }

    /// The bytes of one stored value.
    pub fn size(self) -> f64 {
        if self.is_narrow() { 2.0 } else { 4.0 }
    }

    fn samples(self) -> f64 {
        (self.batch * self.rows * self.columns) as f64
    }

    /// The values in one activation.
    pub fn values(self) -> f64 {
        self.samples() * self.width as f64
    }

    /// Kernels that each read or write an activation so many times.
    fn passes(self, counts: &[f64]) -> Vec<Kernel> {
        counts.iter().map(|count| Kernel::pass(count * self.values() * self.size())).collect()
    }

    /// Casts of an activation between f32 and bf16, if it is stored in bf16.
    fn casts(self, count: usize) -> Vec<Kernel> {
        vec![Kernel::pass(6.0 * self.values()); if self.is_narrow() { count } else { 0 }]
    }

    /// A product of `[outputs, inputs]` weights with so many columns, and the two of its backward pass.
    fn products(self, [inputs, outputs]: [f64; 2], columns: f64, matrices: f64) -> Vec<Kernel> {
        let unit = match self.precision {
            Precision::Tf32 => Unit::Tf32Cores,
            Precision::Bf16 => Unit::Bf16Cores,
            _ => Unit::Product,
        };
        let values = (inputs + outputs) * columns + matrices * inputs * outputs;
        let operations = 2.0 * inputs * outputs * columns;
        vec![Kernel { operations, unit, ..Kernel::pass(values * self.size()) }; 3]
    }

    /// A 1 × 1 convolution. One pass adds its bias, and another sums the bias's gradient.
    fn pointwise(self, channels: [f64; 2]) -> Vec<Kernel> {
        let share = channels[1] / self.width as f64;
        [self.products(channels, self.samples(), 1.0), self.passes(&[2.0 * share, share])].concat()
    }

    /// Four blocks between two pointwise layers, with three channels in and out.
    pub fn sfno(self) -> Vec<Kernel> {
        let Self { batch, rows, columns, band_limit, .. } = self;
        let width = self.width as f64;
        let sizes = Sizes { fields: batch * self.width, rows, columns, band_limit };
        let unit = if self.precision == Precision::Exact { Unit::Product } else { Unit::Tf32Cores };
        let floats = (2 * batch * band_limit * band_limit) as f64;
        let block = [
            [false, true].map(|way| transform(sizes, way, unit)).concat().repeat(2),
            // `einsum` multiplies the whole rectangle of ℓ and m, and copies on both sides in both passes.
            self.products([width; 2], floats, band_limit as f64),
            vec![Kernel::pass(2.0 * floats * width * self.size()); 4],
            // The field and its coefficients are cast on both sides of the transforms, in both passes.
            self.casts(8),
            self.pointwise([width; 2]).repeat(2),
            // A sum, GELU and the residual sum. Back, GELU's slope and two sums of gradients.
            self.passes(&[3.0, 2.0, 3.0, 3.0, 3.0, 3.0]),
        ];
        [self.pointwise([3.0, width]), block.concat().repeat(4), self.pointwise([width, 3.0])]
            .concat()
    }

    /// The pairs of samples of all items that lie within 1.001 times the `cutoff` of each other.
    fn pairs(self, cutoff: f64) -> f64 {
        let rings = || (0..self.rows).map(|ring| ring as f64 * PI / (self.rows - 1) as f64);
        let near = |first: f64, second: f64| {
            let turns = (0..self.columns).map(|column| column as f64 * TAU / self.columns as f64);
            let cosine =
                |turn: f64| first.cos() * second.cos() + first.sin() * second.sin() * turn.cos();
            turns.filter(|&turn| cosine(turn) >= (1.001 * cutoff).cos()).count()
        };
        let of_first_column: usize =
            rings().flat_map(|first| rings().map(move |second| near(first, second))).sum();
        (of_first_column * self.columns * self.batch) as f64
    }

    /// `DiscreteContinuousConvS2` with 3 × 3 Morlet filters, in the mode that saves its sums.
    pub fn disco(self, cutoff: f64) -> Vec<Kernel> {
        let width = self.width as f64;
        let terms = self.pairs(cutoff) * width;
        // The sparse kernels read workgroup memory for each multiply-add.
        let sparse = Kernel {
            operations: 2.0 * FUNCTIONS * terms,
            local_bytes: FUNCTIONS * terms * self.size(),
            ..self.passes(&[1.0 + FUNCTIONS])[0]
        };
        // In bf16 the forward one runs on tensor cores. It reads each value, and writes and reads a stage.
        let on_cores =
            Kernel { unit: Unit::Bf16Cores, local_bytes: 3.0 * terms * self.size(), ..sparse };
        [
            vec![if self.is_narrow() { on_cores } else { sparse }, sparse],
            self.products([FUNCTIONS * width, width], self.samples(), 1.0),
            // `einsum` copies the sums and the result in both passes. Then come the bias and its gradient.
            self.passes(&[2.0 * FUNCTIONS, 2.0, 2.0, 2.0 * FUNCTIONS, 2.0, 1.0]),
            self.casts(2),
        ]
        .concat()
    }

    /// `NeighborhoodAttentionS2`, in which a warp takes one query of one head.
    pub fn attention(self, cutoff: f64, heads: usize) -> Vec<Kernel> {
        let width = self.width as f64;
        let pairs = self.pairs(cutoff);
        let keys_and_values = 2.0 * width * self.size();
        let warp_sums = heads as f64 * WARP_SUM_BYTES;
        // It reads the query from workgroup memory for every four keys.
        let forward = Kernel {
            operations: 4.0 * pairs * width,
            local_bytes: pairs * (keys_and_values + width + warp_sums),
            ..self.passes(&[4.0])[0]
        };
        // It walks the neighbours twice with two dot products each, and adds to the gradients of the keys and
        // the values by atomics in f32. An atomic is counted as only a read and a write of the first cache.
        let backward = Kernel {
            operations: 16.0 * pairs * width,
            local_bytes: pairs * (2.0 * keys_and_values + 4.0 * warp_sums + 16.0 * width),
            ..self.passes(&[7.0])[0]
        };
        [
            vec![forward, backward],
            self.products([width; 2], self.samples(), 1.0).repeat(4),
            // Each pass moves the channels to the end and back, and scales the queries.
            self.passes(&[2.0; 6]),
            // Back, it clears two gradients, sums those of four biases, and adds up the input's three.
            self.passes(&[1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 3.0, 3.0]),
            self.casts(4),
        ]
        .concat()
    }
}
