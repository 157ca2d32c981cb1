//! Moves one block of orders between a tensor's rows and the SIMD lanes.
//!
//! A strip is the 8 columns of one plane that hold those orders, for one sign of m. Negative orders
//! lie in falling order, so their lanes are reversed on the way.

use std::ops::Range;

use pulp::Simd;

use crate::{
    ops::{
        runtime::cpu::{
            Float,
            memory::{Shared, prefetch},
        },
        theta::ThetaSpec,
    },
    recursion::{Lanes, ORDERS, Sweep},
};

/// How many rows ahead of its use a row is fetched. Rows lie too far apart for the hardware to
/// guess the next.
const AHEAD: usize = 8;

/// A complex number for each lane, arranged as a kernel wants them.
pub(super) trait Row: Copy {
    const ZERO: Self;

    /// Takes the values of one row of a strip, whose orders fall from left to right if `REVERSED`.
    fn load<S: Simd, T: Float, const REVERSED: bool>(simd: S, values: &[[T; 2]; ORDERS]) -> Self;

    fn store<S: Simd, T: Float, const REVERSED: bool>(self, simd: S, values: &mut [[T; 2]; ORDERS]);

    fn times(self, factors: Lanes) -> Self;

    /// Sets the real (0) or the imaginary (1) part of a lane to zero.
    fn clear(&mut self, lane: usize, part: usize);
}

/// The output of the θ stage, as one task may write it: only through that task's own strips.
#[derive(Clone, Copy)]
pub(super) struct StripOutput<'a, T>(Shared<'a, [T; 2]>);

impl<'a, T> StripOutput<'a, T> {
    /// # Safety
    /// It must be written through the strips of one task, whose columns no other thread touches.
    pub unsafe fn new(output: Shared<'a, [T; 2]>) -> Self {
        Self(output)
    }

    /// Where the output begins, for a prefetch.
    #[inline(always)]
    pub fn as_ptr(&self) -> *const [T; 2] {
        self.0.as_ptr()
    }
}

/// Where a strip lies in one tensor. It is small, so that a copy stays in registers.
#[derive(Clone, Copy)]
pub(super) struct Columns {
    /// The index of the leftmost value of row 0.
    start: usize,
    stride: usize,
    /// How many lanes at the left of the row are not in use. `count` lanes in use follow them.
    skipped: usize,
    count: usize,
    /// Whether the orders are negative. m = 0 belongs to the strip that ascends.
    descending: bool,
}

impl Columns {
    #[inline(always)]
    pub fn prefetch<T>(self, data: *const [T; 2], row: usize) {
        let start = data.wrapping_add(self.start + row * self.stride);
        prefetch(start);
        if size_of::<T>() == 8 {
            prefetch(start.wrapping_add(ORDERS / 2));
        }
        prefetch(start.wrapping_add(ORDERS - 1));
    }

    /// One row's values, with zeros in the lanes that are not in use.
    #[inline(always)]
    pub fn read<S: Simd, T: Float, R: Row>(self, simd: S, data: &[[T; 2]], row: usize) -> R {
        let source = &data[self.start + row * self.stride..][..self.count];
        let mut padded;
        let values = if let Ok(whole) = source.try_into() {
            whole
        } else {
            padded = [[T::zero(); 2]; ORDERS];
            copy(source, &mut padded[self.skipped..]);
            &padded
        };
        if self.descending {
            R::load::<S, T, true>(simd, values)
        } else {
            R::load::<S, T, false>(simd, values)
        }
    }

    /// Writes one row's values.
    #[inline(always)]
    pub fn write<S: Simd, T: Float, R: Row>(
        self,
        simd: S,
        data: &StripOutput<T>,
        row: usize,
        values: R,
    ) {
        // SAFETY: the part lies within the strip, which the holder of `data` has alone.
        let target = unsafe { data.0.part(self.start + row * self.stride, self.count) };
        if let Ok(whole) = (&mut *target).try_into() {
            return self.store(simd, values, whole);
        }
        let mut padded = [[T::zero(); 2]; ORDERS];
        self.store(simd, values, &mut padded);
        copy(&padded[self.skipped..], target);
    }

    #[inline(always)]
    fn store<S: Simd, T: Float, R: Row>(self, simd: S, values: R, target: &mut [[T; 2]; ORDERS]) {
        if self.descending {
            values.store::<S, T, true>(simd, target);
        } else {
            values.store::<S, T, false>(simd, target);
        }
    }
}

/// Copies part of a row. Inlined, it would make the compiler split up the whole rows too.
#[cold]
#[inline(never)]
fn copy<T: Copy>(from: &[T], to: &mut [T]) {
    /// Two moves of a fixed size, which may overlap, cost less than a call that copies any size.
    #[inline(always)]
    fn both_ends<T: Copy, const SIZE: usize>(from: &[T], to: &mut [T]) {
        let rest = from.len() - SIZE;
        to[..SIZE].copy_from_slice(&from[..SIZE]);
        to[rest..][..SIZE].copy_from_slice(&from[rest..][..SIZE]);
    }

    let from = &from[..from.len().min(to.len())];
    match from.len() {
        0 => {}
        1 => to[0] = from[0],
        2..4 => both_ends::<T, 2>(from, to),
        _ => both_ends::<T, { ORDERS / 2 }>(from, to),
    }
}

/// The columns of one plane that hold a block's orders of one sign.
pub(super) struct Strip {
    pub rings: Columns,
    coefficients: Columns,
    first_order: usize,
    /// The factor (−1)ᵐ⁺ⁿ that turns the sweep's d into this strip's, if the strip is mirrored.
    sign: Option<Lanes>,
    /// The degrees that are not ignored.
    degrees: Range<usize>,
    /// Whether lane 0 is m = 0 of a real field, and has no imaginary part.
    real_lane: bool,
}

impl Strip {
    /// The strips of these planes. Each plane gives first the strip whose northern rings take the
    /// sweep of +m, and then, if it is complex, the strip of the opposite orders.
    pub fn of_planes(spec: &ThetaSpec, rings: usize, block: &Sweep, planes: &[usize]) -> Vec<Self> {
        let mut strips = Vec::with_capacity(2 * planes.len());
        for &plane in planes {
            // ₛY holds d with n = −s, but the tables hold only n ≥ 0. So a positive spin takes the opposite orders.
            let mirrored = spec.spins[plane % spec.spins.len()] > 0;
            strips.push(Self::new(spec, rings, block, plane, mirrored, mirrored));
            if !spec.real {
                strips.push(Self::new(
                    spec,
                    rings,
                    block,
                    plane,
                    !mirrored,
                    mirrored || block.n == 0,
                ));
            }
        }
        strips
    }

    fn new(
        spec: &ThetaSpec,
        rings: usize,
        block: &Sweep,
        plane: usize,
        descending: bool,
        mirrored: bool,
    ) -> Self {
        let first = block.first_order;
        let count = ORDERS.min(spec.order_limit - first);
        let sign = |lane: usize| if (first + lane + block.n) % 2 == 1 { -1.0 } else { 1.0 };
        let (span, left) = if descending {
            (ORDERS - count..ORDERS - usize::from(first == 0), spec.order_limit - first - count)
        } else {
            (0..count, spec.column(first as i64))
        };
        let columns = |rows: usize| Columns {
            start: plane * rows * spec.columns() + left,
            stride: spec.columns(),
            skipped: span.start,
            count: span.len(),
            descending,
        };
        Self {
            rings: columns(rings),
            coefficients: columns(spec.band_limit),
            first_order: first,
            sign: mirrored.then(|| Lanes::from_fn(sign)),
            degrees: spec.lowest_degree.max(block.lowest_degree(0))..spec.band_limit,
            real_lane: spec.real && first == 0,
        }
    }

    /// Fills `series` with fₗₘ from ℓ = the first order, and with zeros for what is ignored.
    #[inline(always)]
    pub fn gather<S: Simd, T: Float, R: Row>(&self, simd: S, data: &[[T; 2]], series: &mut [R]) {
        let columns = self.coefficients;
        let skipped = self.degrees.start - self.first_order;
        for (l, row) in self.degrees.clone().zip(&mut series[skipped..]) {
            columns.prefetch(data.as_ptr(), l + AHEAD);
            *row = columns.read(simd, data, l);
        }
        self.tidy(series);
    }

    /// The transpose of [`gather`](Self::gather). Degrees below the first order are not written.
    #[inline(always)]
    pub fn scatter<S: Simd, T: Float, R: Row>(
        &self,
        simd: S,
        series: &mut [R],
        data: &StripOutput<T>,
    ) {
        self.tidy(series);
        let columns = self.coefficients;
        let data = *data;
        for (l, &row) in (self.first_order..self.degrees.end).zip(&*series) {
            columns.prefetch(data.as_ptr(), l + AHEAD);
            columns.write(simd, &data, l, row);
        }
    }

    /// Applies the sign, and clears every ignored entry.
    #[inline(always)]
    fn tidy<R: Row>(&self, series: &mut [R]) {
        let Range { start, end } = self.degrees;
        if let Some(sign) = self.sign {
            for row in series.iter_mut() {
                *row = row.times(sign);
            }
        }
        series[..start - self.first_order].fill(R::ZERO);
        series[end - self.first_order..].fill(R::ZERO);
        for (above, row) in series.iter_mut().take(ORDERS).enumerate() {
            for lane in above + 1..ORDERS {
                row.clear(lane, 0);
                row.clear(lane, 1);
            }
        }
        if self.real_lane {
            series.iter_mut().for_each(|row| row.clear(0, 1));
        }
    }
}

/// The strips of the northern and the southern rings for one vector of a sweep.
///
/// At n = 0 each strip is a vector. Otherwise two make one, as dˡ₋ₘ,ₙ(π−θ) = (−1)ˡ⁺ⁿ dˡₘₙ(θ).
#[inline(always)]
pub(super) fn sides(sweep: &Sweep, vector: usize) -> [usize; 2] {
    match (sweep.n, sweep.negative) {
        (0, _) => [vector, vector],
        (_, false) => [2 * vector, 2 * vector + 1],
        (_, true) => [2 * vector + 1, 2 * vector],
    }
}
