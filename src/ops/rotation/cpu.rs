//! A whole rotation, Z(α + π/2) · S · Z(β) · S · Z(γ − π/2), and its backward pass.
//!
//! A task takes one degree of a few items through all five steps in f64, so nothing between them is
//! stored or rounded. Z is a turn about z, and S is the half turn, which costs O(ℓ²) for degree ℓ.
//! A complex field a + ib turns as the real fields a and b.
//!
//! A rotation is orthogonal, so the backward pass undoes it on the gradient. Undoing it on the
//! output too gives the state at each Z, and from the two the gradient of that angle.

use num_complex::{Complex, Complex64};
use pulp::{Arch, Simd, WithSimd};

use super::half_turn::HalfTurn;
use crate::ops::{
    fourier::RowFactor,
    runtime::cpu::{
        Float,
        blocks::Blocks,
        complex, complex_mut,
        parts::{self, Gains},
        workers::for_each_task,
    },
    wigner_delta::Entry,
};

/// Items in a task. More share the preparation of a degree better, and fewer balance the threads.
const ITEMS: usize = 16;
/// A phase is the product of a coarse and a fine one, with this many orders between coarse ones.
const FINE: usize = 16;

/// One call of the op, on `[groups, items, L, columns]` coefficients.
#[derive(Clone, Copy)]
pub(crate) struct RotationCall<'a> {
    pub band_limit: usize,
    pub real: bool,
    pub entries: &'a [Entry],
    /// α, β and γ for each group.
    pub angles: &'a [f64],
}

impl RotationCall<'_> {
    pub fn forward<T: Float>(self, arch: Arch, input: &[T], output: &mut [T]) {
        self.run(arch, input, None, false, output);
    }

    /// Returns the gradient of the angles, which is zero unless the forward pass's `output` is given.
    pub fn backward<T: Float>(
        self,
        arch: Arch,
        gradient: &[T],
        output: Option<&[T]>,
        input_gradient: &mut [T],
    ) -> Vec<f64> {
        self.run(arch, gradient, output, true, input_gradient)
    }

    fn columns(&self) -> usize {
        if self.real { self.band_limit } else { 2 * self.band_limit - 1 }
    }

    /// e^(−im·angle) for each angle of each group and each m ≥ 0, with the quarter turns.
    fn phases(&self) -> Vec<Complex64> {
        let mut phases = Vec::with_capacity(self.angles.len() * self.band_limit);
        for (&angle, quarters) in self.angles.iter().zip([1, 0, -1].into_iter().cycle()) {
            let phase = |m: usize| {
                RowFactor::phase(angle.into(), -(m as i64))
                    * Complex64::I.powi((-(m as i32) * quarters).rem_euclid(4))
            };
            let fine: Vec<_> = (0..FINE.min(self.band_limit)).map(phase).collect();
            for first in (0..self.band_limit).step_by(FINE) {
                let coarse = phase(first);
                phases.extend(fine.iter().take(self.band_limit - first).map(|fine| coarse * fine));
            }
        }
        phases
    }

    fn run<T: Float>(
        self,
        arch: Arch,
        source: &[T],
        state: Option<&[T]>,
        undo: bool,
        target: &mut [T],
    ) -> Vec<f64> {
        let band_limit = self.band_limit;
        let phases = &self.phases();
        let items = source.len() / (2 * band_limit * self.columns());
        let group_size = 3 * items / self.angles.len();
        // The gradient of the three angles from each item and degree.
        let mut slopes = vec![[0.0; 3]; state.map_or(0, |_| items * band_limit)];
        let job = RotationJob {
            call: self,
            phases,
            group_size,
            undo,
            source: complex(source),
            state: state.map(complex),
            target: Blocks::new(
                complex_mut(target),
                band_limit * self.columns(),
                [ITEMS, self.columns()],
            ),
            slopes: Blocks::new(&mut slopes, band_limit, [ITEMS, 1]),
        };
        let nanoseconds = source.len().saturating_mul(40 + band_limit) / 16;
        for_each_task([items.div_ceil(ITEMS), band_limit], nanoseconds, |scratch, share, task| {
            // High degrees come first, since they take longest.
            let degree = band_limit - 1 - task;
            let items = share * ITEMS..items.min((share + 1) * ITEMS);
            arch.dispatch(DegreeRotation { job: &job, degree, items, scratch });
        });
        let mut gradient = vec![0.0; self.angles.len()];
        for (gradient, slopes) in
            gradient.chunks_exact_mut(3).zip(slopes.chunks(group_size * band_limit))
        {
            for (angle, gradient) in gradient.iter_mut().enumerate() {
                *gradient = slopes.iter().map(|slopes| slopes[angle]).sum();
            }
        }
        gradient
    }
}

struct RotationJob<'a, T> {
    call: RotationCall<'a>,
    phases: &'a [Complex64],
    /// Items that share their angles.
    group_size: usize,
    undo: bool,
    source: &'a [Complex<T>],
    /// The forward pass's output, to undo beside the gradient.
    state: Option<&'a [Complex<T>]>,
    target: Blocks<'a, Complex<T>>,
    slopes: Blocks<'a, [f64; 3]>,
}

#[derive(Default)]
struct Scratch {
    half_turn: HalfTurn,
    /// For each item, the real fields of the source and then of any state, each from m = 0 to ℓ.
    rows: Vec<Complex64>,
}

struct DegreeRotation<'a, T> {
    job: &'a RotationJob<'a, T>,
    degree: usize,
    items: std::ops::Range<usize>,
    scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for DegreeRotation<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { job, degree, items, scratch: Scratch { half_turn, rows } } = self;
        let RotationCall { band_limit, real, .. } = job.call;
        let columns = job.call.columns();
        let orders = degree + 1;
        let entries = &job.call.entries[degree * orders / 2..][..orders];
        let kept = if real { 0..orders } else { band_limit - orders..band_limit + degree };
        let start = |item: usize| (item * band_limit + degree) * columns;
        let field_size = if real { orders } else { 2 * orders };
        let size = if job.state.is_some() { 2 * field_size } else { field_size };
        // A real field's m > 0 stands for −m too, so its gradient is twice what turns.
        let doubling = if real && job.undo { 2.0 } else { 1.0 };

        let share = items.start / ITEMS;
        let mut slopes = job.state.map(|_| job.slopes.take(share, degree));

        // Read each item's degree into rows of real fields.
        rows.resize(items.len() * size, Complex64::ZERO);
        for (item, rows) in items.clone().zip(rows.chunks_exact_mut(size)) {
            let (first, second) = rows.split_at_mut(field_size);
            read(&job.source[start(item)..][kept.clone()], 1.0 / doubling, first);
            if let Some(state) = job.state {
                read(&state[start(item)..][kept.clone()], 1.0, second);
            }
        }
        // Turn about z three times, with a half turn between each two.
        half_turn.prepare(entries);
        for (step, angle) in (if job.undo { [0, 1, 2] } else { [2, 1, 0] }).into_iter().enumerate()
        {
            if step > 0 {
                half_turn.apply(simd, entries, rows);
            }
            for (item, rows) in items.clone().zip(rows.chunks_exact_mut(size)) {
                if let Some(slopes) = &mut slopes {
                    let pairs =
                        rows[..field_size].iter().zip(&rows[field_size..]).zip((0..orders).cycle());
                    let slope = pairs.map(|((g, y), m)| 2.0 * m as f64 * (g.conj() * y).im).sum();
                    slopes.row(item - items.start)[0][angle] = slope;
                }
                let phases = &job.phases[(item / job.group_size * 3 + angle) * band_limit..];
                let sign = if job.undo { -1.0 } else { 1.0 };
                for row in rows.chunks_exact_mut(orders) {
                    for (value, phase) in row.iter_mut().zip(phases) {
                        *value *= Complex64::new(phase.re, sign * phase.im);
                    }
                }
            }
        }
        for (target, rows) in
            job.target.take(share, degree).into_rows().zip(rows.chunks_exact(size))
        {
            target.fill(Complex::new(T::zero(), T::zero()));
            if real {
                for (target, value) in target.iter_mut().zip(&rows[..orders]) {
                    *target = T::round_complex(value * doubling);
                }
                target[0] = T::round_complex(rows[0].re.into());
            } else {
                parts::join(
                    [&rows[..orders], &rows[orders..field_size]],
                    Gains::ONE,
                    &mut target[kept.clone()],
                );
            }
        }
    }
}

/// Reads one degree into `rows`. A real field fills one row, with its orders m > 0 times `gain`. A
/// complex field fills two.
#[inline(always)]
fn read<T: Float>(values: &[Complex<T>], gain: f64, rows: &mut [Complex64]) {
    if rows.len() > values.len() {
        let (a, b) = rows.split_at_mut(rows.len() / 2);
        return parts::split(values, Gains::HALF, [a, b]);
    }
    for (row, &value) in rows.iter_mut().zip(values) {
        *row = T::widen(value) * gain;
    }
    rows[0] = T::widen(values[0]).re.into();
}
