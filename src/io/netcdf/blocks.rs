//! Reads a variable in blocks of several fields, and cuts single fields out of them.

use std::{io, ops::Range};

/// The samples, and the fields, to read at once. More would call the parser less, and hold more.
const BLOCK_SAMPLES: u64 = 1 << 18;
const BLOCK_FIELDS: u64 = 32;
/// The most samples in a block that follows the chunks, which then takes 512 MiB. A chunk that spans more
/// steps is decoded once for each block that it reaches into.
const MOST_ALIGNED_SAMPLES: u64 = 1 << 26;

/// How a variable is cut into blocks. Each block has whole fields.
#[derive(Clone)]
pub(super) struct BlockGrid {
    shape: Vec<u64>,
    /// The axes of one field: the latitude and the longitude, or the one axis of a list of points.
    grid_axes: Vec<usize>,
    /// How much of each axis one block takes.
    pub block: Vec<u64>,
}

/// The block that was read last.
#[derive(Default)]
pub(super) struct HeldBlock {
    ranges: Vec<Range<u64>>,
    numbers: Vec<f64>,
}

impl BlockGrid {
    /// Blocks of a few fields that follow each other.
    pub fn new(shape: Vec<u64>, grid_axes: Vec<usize>) -> Self {
        let mut grid = Self { block: shape.clone(), shape, grid_axes };
        let mut fields = (BLOCK_SAMPLES / grid.field_samples()).min(BLOCK_FIELDS);
        for axis in grid.batch_axes().into_iter().rev() {
            let size = grid.shape[axis].max(1);
            grid.block[axis] = fields.clamp(1, size);
            fields /= size;
        }
        grid
    }

    /// Blocks for which reading the fields in turn decodes each chunk once. They hold at most `most_samples`,
    /// or else one field.
    pub fn aligned_to(&self, chunk: &[u64], most_samples: u64) -> Self {
        let batch = self.batch_axes();
        // Every field up to the end of a chunk's first axis is passed before that chunk is done with.
        let shared = batch
            .iter()
            .position(|&axis| chunk[axis].min(self.shape[axis]) > 1)
            .unwrap_or(batch.len());
        let mut block = self.shape.clone();
        let mut fields = most_samples.min(MOST_ALIGNED_SAMPLES) / self.field_samples();
        for (place, &axis) in batch.iter().enumerate().rev() {
            let wanted =
                if place > shared { self.shape[axis] } else { chunk[axis].min(self.shape[axis]) };
            block[axis] = fields.min(wanted).max(1);
            fields /= wanted.max(1);
        }
        Self { block, ..self.clone() }
    }

    pub fn batch_axes(&self) -> Vec<usize> {
        (0..self.shape.len()).filter(|axis| !self.grid_axes.contains(axis)).collect()
    }

    fn field_samples(&self) -> u64 {
        self.grid_axes.iter().map(|&axis| self.shape[axis]).product()
    }

    /// The stored numbers of the field with this `index` in the batch, with the latitude as their first axis.
    /// `read` gets the ranges of a block, unless that block is `held` already.
    pub fn field(
        &self,
        index: usize,
        held: &mut HeldBlock,
        read: impl FnOnce(&[Range<u64>]) -> io::Result<Vec<f64>>,
    ) -> io::Result<Vec<f64>> {
        let Self { shape, block, .. } = self;
        let mut place = vec![0; shape.len()];
        let mut rest = index as u64;
        for axis in self.batch_axes().into_iter().rev() {
            place[axis] = rest % shape[axis];
            rest /= shape[axis];
        }
        let range = |axis: usize| {
            let start = place[axis] / block[axis] * block[axis];
            start..shape[axis].min(start + block[axis])
        };
        let ranges: Vec<_> = (0..shape.len()).map(range).collect();
        if ranges != held.ranges {
            *held = HeldBlock::default();
            *held = HeldBlock { numbers: read(&ranges)?, ranges };
        }

        let HeldBlock { ranges, numbers } = held;
        let stride = |axis: usize| {
            ranges[axis + 1..].iter().map(|range| range.end - range.start).product::<u64>() as usize
        };
        let start: usize = (0..shape.len())
            .map(|axis| (place[axis] - ranges[axis].start) as usize * stride(axis))
            .sum();
        let [down, across] = [self.grid_axes[0], self.grid_axes[self.grid_axes.len() - 1]];
        let columns = shape[across] as usize;
        let mut field = Vec::with_capacity(self.field_samples() as usize);
        for row in 0..self.field_samples() as usize / columns {
            let from = &numbers[start + row * stride(down)..];
            match stride(across) {
                1 => field.extend_from_slice(&from[..columns]),
                step => field.extend((0..columns).map(|column| from[column * step])),
            }
        }
        Ok(field)
    }
}
