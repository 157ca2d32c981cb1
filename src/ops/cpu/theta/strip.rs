//! Moves one block of orders between a tensor's rows and the lanes.

use std::ops::Range;

use crate::{
    ops::{
        ThetaSpec,
        cpu::{
            Float,
            memory::{Shared, prefetch},
        },
    },
    recursion::{Lanes, ORDERS, Sweep},
};

/// Rows to fetch ahead. Rows lie too far apart for the hardware to guess the next.
const AHEAD: usize = 8;

/// Real parts, then imaginary parts.
pub(super) type ComplexLanes = [Lanes; 2];

/// The columns of one plane that hold a block's orders of one sign.
pub(super) struct Strip {
    plane: usize,
    /// Whether the orders are negative. m = 0 belongs to the strip that ascends.
    descending: bool,
    lanes: Range<usize>,
    /// The column of lane 0.
    origin: usize,
    columns: usize,
    /// What turns the sweep's d into this strip's: (−1)ᵐ⁺ⁿ if it is mirrored, or else 1.
    sign: Lanes,
    /// Whether lane 0 is m = 0 of a real field, and has no imaginary part.
    real_lane: bool,
}

impl Strip {
    pub fn new(
        spec: &ThetaSpec,
        sweep: &Sweep,
        plane: usize,
        descending: bool,
        mirrored: bool,
    ) -> Self {
        let first = sweep.first_order;
        let odd = |lane: usize| mirrored && (first + lane + sweep.n) % 2 == 1;
        Self {
            plane,
            descending,
            lanes: usize::from(descending && first == 0)..ORDERS.min(spec.order_limit - first),
            origin: if descending { spec.centre() - first } else { spec.centre() + first },
            columns: spec.columns(),
            sign: Lanes::from_fn(|lane| if odd(lane) { -1.0 } else { 1.0 }),
            real_lane: spec.real && first == 0,
        }
    }

    /// The index of the strip's leftmost value in a row of a plane that has `rows` rows.
    #[inline(always)]
    fn start(&self, rows: usize, row: usize) -> usize {
        let left = if self.descending { self.origin + 1 - self.lanes.end } else { self.origin };
        (self.plane * rows + row) * self.columns + left
    }

    #[inline(always)]
    pub fn prefetch<T>(&self, data: *const [T; 2], rows: usize, row: usize) {
        for lane in [0, ORDERS / 2, ORDERS - 1] {
            prefetch(data.wrapping_add(self.start(rows, row) + lane));
        }
    }

    /// One row's values, with zeros in the lanes that are not in use.
    #[inline(always)]
    pub fn read<T: Float>(&self, data: &[[T; 2]], rows: usize, row: usize) -> ComplexLanes {
        let source = &data[self.start(rows, row)..][..self.lanes.len()];
        let mut padded = [[T::zero(); 2]; ORDERS];
        let values = <&[[T; 2]; ORDERS]>::try_from(source).unwrap_or_else(|_| {
            padded[self.span()].copy_from_slice(source);
            &padded
        });
        let mut lanes = [Lanes::ZERO; 2];
        for (lane, [re, im]) in values.iter().enumerate() {
            (lanes[0].0[lane], lanes[1].0[lane]) = ((*re).into(), (*im).into());
        }
        self.oriented(lanes)
    }

    /// Writes one row's values.
    ///
    /// # Safety
    /// No other thread may be using this strip of this plane.
    #[inline(always)]
    pub unsafe fn write<T: Float>(
        &self,
        data: &Shared<[T; 2]>,
        rows: usize,
        row: usize,
        lanes: ComplexLanes,
    ) {
        let [re, im] = self.oriented(lanes);
        let mut values = [[T::zero(); 2]; ORDERS];
        for (lane, value) in values.iter_mut().enumerate() {
            *value = [T::round_from(re.0[lane]), T::round_from(im.0[lane])];
        }
        // SAFETY: the part lies within the strip, which the caller has alone.
        let target = unsafe { data.part(self.start(rows, row), self.lanes.len()) };
        match <&mut [[T; 2]; ORDERS]>::try_from(&mut *target) {
            Ok(whole) => *whole = values,
            Err(_) => target.copy_from_slice(&values[self.span()]),
        }
    }

    /// The lanes in use, counted from the left of the row.
    fn span(&self) -> Range<usize> {
        let Range { start, end } = self.lanes;
        if self.descending { ORDERS - end..ORDERS - start } else { start..end }
    }

    /// Turns lane order into row order, or back.
    #[inline(always)]
    fn oriented(&self, lanes: ComplexLanes) -> ComplexLanes {
        if self.descending { [lanes[0].reversed(), lanes[1].reversed()] } else { lanes }
    }

    /// Copies fₗₘ to `degrees[ℓ − origin]`, which must hold zeros. Ignored entries are left out.
    #[inline(always)]
    pub fn gather<T: Float>(
        &self,
        spec: &ThetaSpec,
        sweep: &Sweep,
        data: &[[T; 2]],
        degrees: &mut [ComplexLanes],
    ) {
        for l in spec.lowest_degree.max(sweep.lowest_degree(0))..spec.band_limit {
            self.prefetch(data.as_ptr(), spec.band_limit, l + AHEAD);
            let [re, im] = self.read(data, spec.band_limit, l);
            let (re, im) = (re * self.sign, im * self.sign);
            for lane in 0..ORDERS.min(l + 1 - sweep.first_order) {
                let target = &mut degrees[l - sweep.origin(lane)];
                (target[0].0[lane], target[1].0[lane]) = (re.0[lane], im.0[lane]);
            }
        }
        self.drop_imaginary(degrees);
    }

    /// The transpose of [`gather`](Self::gather).
    ///
    /// # Safety
    /// As for [`write`](Self::write).
    #[inline(always)]
    pub unsafe fn scatter<T: Float>(
        &self,
        spec: &ThetaSpec,
        sweep: &Sweep,
        degrees: &mut [ComplexLanes],
        data: &Shared<[T; 2]>,
    ) {
        self.drop_imaginary(degrees);
        for l in spec.lowest_degree.max(sweep.lowest_degree(0))..spec.band_limit {
            self.prefetch(data.as_ptr(), spec.band_limit, l + AHEAD);
            let mut lanes = [Lanes::ZERO; 2];
            for lane in 0..ORDERS.min(l + 1 - sweep.first_order) {
                let [re, im] = &degrees[l - sweep.origin(lane)];
                let sign = self.sign.0[lane];
                (lanes[0].0[lane], lanes[1].0[lane]) = (re.0[lane] * sign, im.0[lane] * sign);
            }
            // SAFETY: the caller's promise is the same.
            unsafe { self.write(data, spec.band_limit, l, lanes) };
        }
    }

    fn drop_imaginary(&self, degrees: &mut [ComplexLanes]) {
        if self.real_lane {
            degrees.iter_mut().for_each(|[_, im]| im.0[0] = 0.0);
        }
    }
}
