//! The forward and the backward pass. Tasks are added in a fixed order, so the threads do not matter.

use std::{f64::consts::TAU, ops::Range};

use pulp::{Arch, Simd, WithSimd};

use super::tables::{OrderTable, OverlapBand};
use crate::ops::cpu::{
    Float, PerFloat,
    matrix::{Matrix, Tile, add_products, multiply},
    memory::Shared,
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

/// One call of the op. Band j takes all fields of the inputs from j on.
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
    /// A row for each form and field.
    images: Tile,
    /// `[fields, forms, fields]`.
    sums: Vec<f64>,
}

/// Where a field's coefficients are.
struct Source {
    input: usize,
    start: usize,
    /// The floats in a degree.
    width: usize,
}

impl<'a> OverlapCall<'a> {
    /// The floats in an item's result.
    pub fn size(&self) -> usize {
        self.start(0) + self.orientations * self.fields(0).pow(2)
    }

    /// Returns what the backward pass needs: for each task, what it found in each band.
    pub fn forward<T: Float>(
        self,
        arch: Arch,
        inputs: &[&[T]],
        output: &mut [T],
    ) -> Vec<Vec<Option<Found>>> {
        let (tables, blocks) = (self.tables::<T>(arch), self.blocks());
        let mut found: Vec<Vec<Option<Found>>> =
            (0..self.batch * blocks).map(|_| Vec::new()).collect();
        let places = &Shared::new(&mut found);
        for_each_task([self.batch, blocks], self.nanoseconds(), |scratch, item, block| {
            let of_band = |(band, tables): (usize, &Vec<OrderTable<T>>)| {
                let (orders, sources) = (orders(block, tables.len())?, self.sources(band, item));
                let (forms, tables) = (self.bands[band].forms(), &tables[orders.clone()]);
                Some(arch.dispatch(Forward { inputs, sources, orders, tables, forms, scratch }))
            };
            let of_bands = tables.iter().enumerate().map(of_band).collect();
            // SAFETY: each task has its own place.
            (unsafe { places.part(item * blocks + block, 1) })[0] = of_bands;
        });
        for (tasks, output) in found.chunks_mut(blocks).zip(output.chunks_exact_mut(self.size())) {
            for band in 0..self.bands.len() {
                let (fields, forms) = (self.fields(band), self.bands[band].forms());
                let mut sums = vec![0.0; forms * fields * fields];
                for partial in tasks.iter_mut().filter_map(|task| task[band].as_mut()) {
                    sums.iter_mut()
                        .zip(std::mem::take(&mut partial.sums))
                        .for_each(|(sum, part)| *sum += part);
                }
                let (mut rows, mut row) =
                    (output[self.start(band)..].chunks_exact_mut(fields), vec![0.0; fields]);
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
        let (tables, blocks) = (self.tables::<T>(arch), self.blocks());
        let weights = |gradient: &[T]| {
            (0..self.bands.len()).map(|band| self.weights(band, gradient)).collect()
        };
        let weights: Vec<Vec<Vec<T>>> = gradient.chunks_exact(self.size()).map(weights).collect();
        let outputs: &[_] = &outputs.into_iter().map(Shared::new).collect::<Vec<_>>();
        for_each_task([self.batch, blocks], self.nanoseconds() / 4, |sums, item, block| {
            for (band, of_band) in found[item * blocks + block].iter().enumerate() {
                let (Some(Found { images, .. }), Some(orders)) =
                    (of_band, orders(block, tables[band].len()))
                else {
                    continue;
                };
                let (sources, tables) = (self.sources(band, item), &tables[band][orders.clone()]);
                let columns = self.bands[band].forms() * sources.len();
                let matrix = Matrix::row_major(&weights[item][band], sources.len(), columns);
                arch.dispatch(Backward { matrix, images, sources, orders, tables, outputs, sums });
            }
        });
    }

    /// The gradient of a band's `[fields, forms, fields]` sums, plus its transpose in the fields.
    fn weights<T: Float>(&self, band: usize, gradient: &[T]) -> Vec<T> {
        let (fields, forms) = (self.fields(band), self.bands[band].forms());
        let (mut weights, mut both) =
            (vec![T::zero(); forms * fields * fields], vec![T::zero(); fields]);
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
            let starts =
                (item * count..(item + 1) * count).map(move |field| 2 * field * degrees * degrees);
            starts.map(move |start| Source { input, start, width: 2 * degrees })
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

/// Those of a task, if a band with this many has any there.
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
        let (count, mut images, mut column) = (sources.len(), Tile::default(), 0);
        let columns = self.tables.iter().map(|table| 2 * table.degrees.len()).sum();
        fields.reset::<T>(count, columns);
        images.reset::<T>(forms * count, columns);
        for (order, table) in self.orders.zip(self.tables) {
            let size = table.degrees.len();
            parts.reset::<T>(2 * count, size);
            for (field, &Source { input, start, width }) in sources.iter().enumerate() {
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
            let (runs, (values, stride)) =
                ([0..size.div_ceil(2), size.div_ceil(2)..size], parts.values::<T>());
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
        let mut sums = vec![0.0; forms * count * count];
        add_products::<S, T>(simd, fields, &images, &mut sums);
        Found { images, sums }
    }
}

/// `factor` times the first half of one row and the second half of another.
#[inline(always)]
fn join<T: Float>(target: &mut [T], [first, second]: [&[T]; 2], factor: T) {
    let half = target.len().div_ceil(2);
    for (place, (value, (&first, &second))) in
        target.iter_mut().zip(first.iter().zip(second)).enumerate()
    {
        *value = factor * if place < half { first } else { second };
    }
}

struct Backward<'a, T> {
    matrix: Matrix<'a, T>,
    images: &'a Tile,
    sources: Vec<Source>,
    orders: Range<usize>,
    tables: &'a [OrderTable<T>],
    outputs: &'a [Shared<'a, T>],
    sums: &'a mut Tile,
}

impl<T: Float> WithSimd for Backward<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        multiply(simd, self.matrix, self.images, self.sums);
        for (field, &Source { input, start, width }) in self.sources.iter().enumerate() {
            let mut rest = self.sums.row::<T>(field);
            for (order, table) in self.orders.clone().zip(self.tables) {
                let (re, im) = rest.split_at(table.degrees.len());
                for (degree, (&re, &im)) in table.degrees.iter().zip(re.iter().zip(im)) {
                    // SAFETY: this is the only task for this order of this item.
                    let value =
                        unsafe { self.outputs[input].part(start + degree * width + 2 * order, 2) };
                    (value[0], value[1]) = (value[0] + re, value[1] + im);
                }
                rest = &im[re.len()..];
            }
        }
    }
}
