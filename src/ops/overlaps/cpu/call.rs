//! The forward and the backward pass of the overlaps. The tasks' sums are added in a fixed order,
//! so results do not depend on the threads.

use std::{f64::consts::TAU, ops::Range};

use pulp::{Arch, Simd, WithSimd};

use super::tables::{OrderTable, OverlapBand};
use crate::ops::runtime::cpu::{
    Float, PerFloat,
    blocks::{Block, Blocks},
    matrix::{Matrix, Tile, add_products, multiply},
    workers::for_each_task,
};

/// Orders in a task. More make longer rows, and fewer balance the threads better.
const TASK_ORDERS: usize = 4;

/// The shape of real fields' coefficients: `[batch, count, degrees, 2 · degrees]`.
#[derive(Clone, Copy)]
pub(crate) struct Fields {
    pub count: usize,
    pub degrees: usize,
}

/// The shapes and the inputs of one call of the kernel. Band j takes all fields of the inputs from
/// j on.
///
/// An item's result is `[orientations, fields, fields]` for each band, from the last to the first.
#[derive(Clone, Copy)]
pub(crate) struct OverlapCall<'a> {
    pub bands: &'a [OverlapBand],
    pub tables: &'a PerFloat,
    pub orientations: usize,
    pub batch: usize,
    pub inputs: &'a [Fields],
}

/// What a task has found in one band.
pub(crate) struct Found {
    /// Each quadratic form's matrix times each field, with a row for each form and field.
    images: Tile,
    /// Each form's value for each pair of fields, as `[fields, forms, fields]`.
    sums: Vec<f64>,
}

/// Where a field's coefficients are.
struct Source {
    input: usize,
    /// Its first float in that input.
    start: usize,
    /// Its first row within its item, where a row is one degree of one field.
    first_row: usize,
    /// The floats in a degree.
    width: usize,
}

impl<'a> OverlapCall<'a> {
    /// The floats in an item's result.
    pub fn size(&self) -> usize {
        self.start(0) + self.orientations * self.fields(0).pow(2)
    }

    /// Writes the result. Returns what each task found in each band, which the backward pass needs.
    pub fn forward<T: Float>(
        self,
        arch: Arch,
        inputs: &[&[T]],
        output: &mut [T],
    ) -> Vec<Vec<Option<Found>>> {
        let tables = self.tables::<T>(arch);
        let blocks = self.blocks();
        let mut found: Vec<Vec<Option<Found>>> =
            (0..self.batch * blocks).map(|_| Vec::new()).collect();
        let places = Blocks::runs(&mut found, 1);
        for_each_task([self.batch, blocks], self.nanoseconds(), |scratch, item, block| {
            let of_band = |(band, tables): (usize, &Vec<OrderTable<T>>)| {
                let orders = orders(block, tables.len())?;
                let sources = self.sources(band, item);
                let forms = self.bands[band].forms();
                let tables = &tables[orders.clone()];
                Some(arch.dispatch(Forward { inputs, sources, orders, tables, forms, scratch }))
            };
            let of_bands = tables.iter().enumerate().map(of_band).collect();
            places.take_run(item * blocks + block)[0] = of_bands;
        });
        // The tasks' sums are added up, and their Fourier series in γ is evaluated at each
        // orientation.
        for (tasks, output) in found.chunks_mut(blocks).zip(output.chunks_exact_mut(self.size())) {
            for band in 0..self.bands.len() {
                let fields = self.fields(band);
                let forms = self.bands[band].forms();
                let mut sums = vec![0.0; forms * fields * fields];
                for partial in tasks.iter_mut().filter_map(|task| task[band].as_mut()) {
                    sums.iter_mut()
                        .zip(std::mem::take(&mut partial.sums))
                        .for_each(|(sum, part)| *sum += part);
                }
                let mut rows = output[self.start(band)..].chunks_exact_mut(fields);
                let mut row = vec![0.0; fields];
                for orientation in 0..self.orientations {
                    let series = self.series(band, orientation);
                    for (sums, target) in sums.chunks_exact(forms * fields).zip(&mut rows) {
                        row.fill(0.0);
                        for (factor, sums) in series.iter().zip(sums.chunks_exact(fields)) {
                            row.iter_mut()
                                .zip(sums)
                                .for_each(|(value, sum)| *value += factor * sum);
                        }
                        target
                            .iter_mut()
                            .zip(&row)
                            .for_each(|(value, &total)| *value = T::round_from(total));
                    }
                }
            }
        }
        found
    }

    /// Adds the gradient of each input to `outputs`.
    pub fn backward<T: Float>(
        self,
        arch: Arch,
        found: &[Vec<Option<Found>>],
        gradient: &[T],
        outputs: Vec<&mut [T]>,
    ) {
        let tables = self.tables::<T>(arch);
        let blocks = self.blocks();
        let weights = |gradient: &[T]| {
            (0..self.bands.len()).map(|band| self.weights(band, gradient)).collect()
        };
        let weights: Vec<Vec<Vec<T>>> = gradient.chunks_exact(self.size()).map(weights).collect();
        // A block of an output is the orders of one task, in every degree of every field of one item.
        let outputs: Vec<_> = (outputs.into_iter().zip(self.inputs))
            .map(|(output, fields)| {
                Blocks::new(
                    output,
                    2 * fields.degrees,
                    [fields.count * fields.degrees, 2 * TASK_ORDERS],
                )
            })
            .collect();
        for_each_task([self.batch, blocks], self.nanoseconds() / 4, |sums, item, block| {
            let has_orders =
                |fields: &Fields| fields.count > 0 && block * TASK_ORDERS < fields.degrees;
            let mut outputs: Vec<_> = (outputs.iter().zip(self.inputs))
                .map(|(output, fields)| has_orders(fields).then(|| output.take(item, block)))
                .collect();
            for (band, of_band) in found[item * blocks + block].iter().enumerate() {
                let (Some(Found { images, .. }), Some(orders)) =
                    (of_band, orders(block, tables[band].len()))
                else {
                    continue;
                };
                let sources = self.sources(band, item);
                let tables = &tables[band][orders];
                let columns = self.bands[band].forms() * sources.len();
                let matrix = Matrix::row_major(&weights[item][band], sources.len(), columns);
                let outputs = &mut outputs[..];
                arch.dispatch(Backward { matrix, images, sources, tables, outputs, sums });
            }
        });
    }

    /// The gradient of a band's `[fields, forms, fields]` sums, plus its transpose in the fields.
    fn weights<T: Float>(&self, band: usize, gradient: &[T]) -> Vec<T> {
        let fields = self.fields(band);
        let forms = self.bands[band].forms();
        let mut weights = vec![T::zero(); forms * fields * fields];
        let mut both = vec![T::zero(); fields];
        let matrices = gradient[self.start(band)..].chunks_exact(fields * fields);
        for (orientation, matrix) in matrices.take(self.orientations).enumerate() {
            let series = self.series(band, orientation);
            for (field, weights) in weights.chunks_exact_mut(forms * fields).enumerate() {
                for (other, value) in both.iter_mut().enumerate() {
                    *value = matrix[field * fields + other] + matrix[other * fields + field];
                }
                for (&factor, weights) in series.iter().zip(weights.chunks_exact_mut(fields)) {
                    let factor = T::round_from(factor);
                    weights
                        .iter_mut()
                        .zip(&both)
                        .for_each(|(weight, &symmetric)| *weight = *weight + factor * symmetric);
                }
            }
        }
        weights
    }

    fn tables<T: Float>(&self, arch: Arch) -> &'a Vec<Vec<OrderTable<T>>> {
        self.tables
            .get_or_build::<T, _>(|| self.bands.iter().map(|band| band.tables::<T>(arch)).collect())
    }

    /// The factor on each form at an orientation.
    fn series(&self, band: usize, orientation: usize) -> Vec<f64> {
        let turn = |step: usize| {
            let share =
                (2 * step * orientation % self.orientations) as f64 / self.orientations as f64;
            let (sin, cos) = (TAU * share).sin_cos();
            [cos, -sin]
        };
        std::iter::once(1.0).chain((1..=self.bands[band].widest).flat_map(turn)).collect()
    }

    fn fields(&self, band: usize) -> usize {
        self.inputs[band..].iter().map(|input| input.count).sum()
    }

    /// Where a band's result starts.
    fn start(&self, band: usize) -> usize {
        (band + 1..self.bands.len())
            .map(|later| self.orientations * self.fields(later).pow(2))
            .sum()
    }

    fn sources(&self, band: usize, item: usize) -> Vec<Source> {
        let of_input = |(input, &Fields { count, degrees }): (usize, &Fields)| {
            (0..count).map(move |field| Source {
                input,
                start: 2 * (item * count + field) * degrees * degrees,
                first_row: field * degrees,
                width: 2 * degrees,
            })
        };
        self.inputs.iter().enumerate().skip(band).flat_map(of_input).collect()
    }

    fn blocks(&self) -> usize {
        self.bands.iter().fold(1, |most, band| band.degrees.div_ceil(TASK_ORDERS).max(most))
    }

    fn nanoseconds(&self) -> usize {
        let of_band =
            |(band, filter): (usize, &OverlapBand)| self.fields(band) * filter.degrees.pow(3);
        self.batch.saturating_mul(self.bands.iter().enumerate().map(of_band).sum::<usize>() / 4)
    }
}

/// The orders that task `block` covers in a band of `count` orders, or `None` if the band ends
/// before it.
fn orders(block: usize, count: usize) -> Option<Range<usize>> {
    Some(block * TASK_ORDERS..count.min((block + 1) * TASK_ORDERS))
        .filter(|range| !range.is_empty())
}

#[derive(Default)]
struct Scratch {
    fields: Tile,
    /// One order's columns of `fields`, with a row for each of the two parts.
    parts: Tile,
    /// The matrices times each run of degrees.
    products: [Tile; 2],
}

struct Forward<'a, T> {
    inputs: &'a [&'a [T]],
    sources: Vec<Source>,
    orders: Range<usize>,
    tables: &'a [OrderTable<T>],
    forms: usize,
    scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for Forward<'_, T> {
    type Output = Found;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Found {
        let Self { sources, forms, scratch: Scratch { fields, parts, products }, .. } = self;
        let count = sources.len();
        let mut images = Tile::default();
        let mut column = 0;
        let columns = self.tables.iter().map(|table| 2 * table.degrees.len()).sum();
        fields.reset::<T>(count, columns);
        images.reset::<T>(forms * count, columns);
        for (order, table) in self.orders.zip(self.tables) {
            let size = table.degrees.len();
            // Gather this order of every field. The diagonal form needs only a factor for each
            // degree.
            parts.reset::<T>(2 * count, size);
            for (field, &Source { input, start, width, .. }) in sources.iter().enumerate() {
                let values = &self.inputs[input][start + 2 * order..];
                let [re, im] = parts.two_rows_mut::<T>(2 * field);
                let (block_re, block_im) =
                    fields.row_mut::<T>(field)[column..][..2 * size].split_at_mut(size);
                let (image_re, image_im) =
                    images.row_mut::<T>(field)[column..][..2 * size].split_at_mut(size);
                for (place, (degree, &power)) in
                    table.degrees.iter().zip(&table.diagonal).enumerate()
                {
                    let [a, c] = [values[degree * width], values[degree * width + 1]];
                    (re[place], im[place], block_re[place], block_im[place]) = (a, c, a, c);
                    (image_re[place], image_im[place]) = (power * a, power * c);
                }
            }
            let runs = [0..size.div_ceil(2), size.div_ceil(2)..size];
            let (values, stride) = parts.values::<T>();
            for index in 0..if forms > 1 { 2 } else { 0 } {
                let of_run = Matrix::strided(
                    &values[runs[index].start..],
                    [2 * count, runs[index].len()],
                    stride,
                );
                multiply(simd, of_run, &table.matrices[index], &mut products[index]);
            }
            for (step, field) in (0..forms / 2 * count).map(|index| (index / count, index % count))
            {
                let product = |run: usize, part: usize| {
                    &products[run].row::<T>(2 * field + part)[step * size..][..size]
                };
                // A degree takes its own run for the cosine, and i times the other for the sine.
                let cosine =
                    &mut images.row_mut::<T>((1 + 2 * step) * count + field)[column..][..2 * size];
                let (re, im) = cosine.split_at_mut(size);
                join(re, [product(0, 0), product(1, 0)], T::one());
                join(im, [product(0, 1), product(1, 1)], T::one());
                let sine =
                    &mut images.row_mut::<T>((2 + 2 * step) * count + field)[column..][..2 * size];
                let (re, im) = sine.split_at_mut(size);
                join(re, [product(1, 1), product(0, 1)], -T::one());
                join(im, [product(1, 0), product(0, 0)], T::one());
            }
            column += 2 * size;
        }
        // Each field times each image is a form's value for that pair of fields.
        let mut sums = vec![0.0; forms * count * count];
        add_products::<S, T>(simd, fields, &images, &mut sums);
        Found { images, sums }
    }
}

/// Sets `target` to `factor` times the first half of one row, followed by the second half of
/// another.
#[inline(always)]
fn join<T: Float>(target: &mut [T], [first, second]: [&[T]; 2], factor: T) {
    let half = target.len().div_ceil(2);
    for (place, (value, (&first, &second))) in
        target.iter_mut().zip(first.iter().zip(second)).enumerate()
    {
        *value = factor * if place < half { first } else { second };
    }
}

struct Backward<'a, 'b, T> {
    matrix: Matrix<'a, T>,
    images: &'a Tile,
    sources: Vec<Source>,
    tables: &'a [OrderTable<T>],
    /// The task's block of each input's gradient, if that input has any of the task's orders.
    outputs: &'a mut [Option<Block<'b, T>>],
    sums: &'a mut Tile,
}

impl<T: Float> WithSimd for Backward<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        multiply(simd, self.matrix, self.images, self.sums);
        for (field, &Source { input, first_row, .. }) in self.sources.iter().enumerate() {
            let output =
                self.outputs[input].as_mut().expect("an input has all orders of its bands");
            let mut rest = self.sums.row::<T>(field);
            for (order, table) in self.tables.iter().enumerate() {
                let (re, im) = rest.split_at(table.degrees.len());
                for (degree, (&re, &im)) in table.degrees.iter().zip(re.iter().zip(im)) {
                    let value = &mut output.row(first_row + degree)[2 * order..];
                    (value[0], value[1]) = (value[0] + re, value[1] + im);
                }
                rest = &im[re.len()..];
            }
        }
    }
}
