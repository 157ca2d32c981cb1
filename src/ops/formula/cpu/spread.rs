//! Finds the numbers of a tensor that stand for some neighbouring elements of the broadcast shape.

use std::ops::Range;

use crate::ops::{
    runtime::cpu::{Float, memory::prefetch_run},
    sums::cpu::sum,
};

/// How a tensor is repeated to fill a shape.
pub(super) struct Spread {
    /// The axes of that shape from the last to the first, where neighbours of one kind count as one.
    axes: Vec<Axis>,
    /// The floats of one number.
    parts: usize,
}

#[derive(Clone, Copy)]
struct Axis {
    size: usize,
    is_repeated: bool,
}

impl Spread {
    pub fn new(of_tensor: &[usize], shape: &[usize], parts: usize) -> Self {
        let mut axes: Vec<Axis> = Vec::new();
        for (&held, &size) in of_tensor.iter().zip(shape).rev().filter(|(_, size)| **size > 1) {
            let is_repeated = held == 1;
            match axes.last_mut() {
                Some(last) if last.is_repeated == is_repeated => last.size *= size,
                _ => axes.push(Axis { size, is_repeated }),
            }
        }
        if axes.is_empty() {
            axes.push(Axis { size: 1, is_repeated: false });
        }
        Self { axes, parts }
    }

    /// Cuts `count` elements from `first` on where the last axis ends. For each run it gives the elements,
    /// counted from `first`, and the float of the tensor at which they start.
    #[inline(always)]
    fn runs(&self, first: usize, count: usize) -> impl Iterator<Item = (Range<usize>, usize)> {
        let length = self.axes[0].size;
        let mut done = 0;
        std::iter::from_fn(move || {
            if done == count {
                return None;
            }
            let mut rest = first + done;
            let run = done..count.min(done + length - rest % length);
            let mut start = 0;
            let mut stride = self.parts;
            for axis in &self.axes {
                if !axis.is_repeated {
                    start += rest % axis.size * stride;
                    stride *= axis.size;
                }
                rest /= axis.size;
            }
            done = run.end;
            Some((run, start))
        })
    }

    /// The `count` elements from `first` on where they lie, if the tensor is real and has every element.
    #[inline(always)]
    pub fn lend<'a, T>(&self, floats: &'a [T], first: usize, count: usize) -> Option<&'a [T]> {
        let ([Axis { is_repeated: false, .. }], 1) = (&self.axes[..], self.parts) else {
            return None;
        };
        // The next strip arrives while this one is computed.
        prefetch_run(floats.as_ptr().wrapping_add(first + count), count);
        Some(&floats[first..][..count])
    }

    /// Fills `values` with one `part` of the elements from `first` on.
    #[inline(always)]
    pub fn read<T: Float>(&self, floats: &[T], part: usize, first: usize, values: &mut [T]) {
        // Most tensors have every element, and then no division is needed to find one.
        if let [Axis { is_repeated: false, .. }] = self.axes[..] {
            return read_part(&floats[first * self.parts..], [self.parts, part], values);
        }
        for (run, start) in self.runs(first, values.len()) {
            if self.axes[0].is_repeated {
                values[run].fill(floats[start + part]);
            } else {
                read_part(&floats[start..], [self.parts, part], &mut values[run]);
            }
        }
    }

    /// Adds `values` to the sums that [`read`](Self::read) would take them from, which is its transpose.
    #[inline(always)]
    pub fn add<T: Float>(&self, sums: &mut [f64], part: usize, first: usize, values: &[T]) {
        for (run, start) in self.runs(first, values.len()) {
            if self.axes[0].is_repeated {
                sums[start + part] += sum(&values[run]);
                continue;
            }
            for (total, &value) in
                sums[start + part..].iter_mut().step_by(self.parts).zip(&values[run])
            {
                *total += value.widened();
            }
        }
    }
}

/// Fills `values` with one part of the first numbers in `floats`, which are real or complex.
#[inline(always)]
pub(super) fn read_part<T: Float>(floats: &[T], [parts, part]: [usize; 2], values: &mut [T]) {
    // The next strip arrives while this one is computed. Each part asks for its share of it.
    prefetch_run(floats.as_ptr().wrapping_add((parts + part) * values.len()), values.len());
    if parts == 1 {
        return values.copy_from_slice(&floats[..values.len()]);
    }
    for (value, &[re, im]) in values.iter_mut().zip(floats.as_chunks().0) {
        *value = if part == 0 { re } else { im };
    }
}
