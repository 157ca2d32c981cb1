//! Moves a block of centres between its place in a tensor and the rows of a tile, where each centre
//! has one SIMD lane.

use super::reach::BLOCK;
use crate::ops::runtime::cpu::{Float, blocks::Blocks, matrix::Tile, memory::prefetch};

/// Some centres of one head, which is counted through all items.
#[derive(Clone, Copy)]
pub(super) struct CentreBlock {
    pub head: usize,
    /// Its place among the blocks of a plane.
    pub number: usize,
    pub first: usize,
    pub count: usize,
    /// The centres in a whole plane.
    pub samples: usize,
}

impl CentreBlock {
    /// Reads the block's centres in one plane of a tensor of this `depth`, with zeros in the spare
    /// lanes.
    #[inline(always)]
    pub fn read<T: Float>(self, tensor: &[T], depth: usize, plane: usize) -> [T; BLOCK] {
        let from = &tensor[(self.head * depth + plane) * self.samples + self.first..][..self.count];
        prefetch(from.as_ptr().wrapping_add(3 * BLOCK));
        from.try_into().unwrap_or_else(|_| {
            std::array::from_fn(|lane| from.get(lane).copied().unwrap_or(T::zero()))
        })
    }

    #[inline(always)]
    pub fn fill<T: Float>(self, tile: &mut Tile, tensor: &[T], depth: usize) {
        tile.reset::<T>(depth, BLOCK);
        for plane in 0..depth {
            *lanes_mut::<T>(tile, plane) = self.read(tensor, depth, plane);
        }
    }

    /// Writes each of `rows`, times each centre's factor, to the block's place in one plane after
    /// another.
    #[inline(always)]
    pub fn write<T: Float>(self, tensor: &Blocks<T>, rows: &[[T; BLOCK]], factors: [T; BLOCK]) {
        for (to, row) in tensor.take(self.head, self.number).into_rows().zip(rows) {
            prefetch(to.as_ptr().wrapping_add(3 * BLOCK));
            let mut values = *row;
            for lane in 0..BLOCK {
                values[lane] = values[lane] * factors[lane];
            }
            match to.first_chunk_mut() {
                Some(whole) => *whole = values,
                None => to.copy_from_slice(&values[..self.count]),
            }
        }
    }
}

#[inline(always)]
pub(super) fn lanes_mut<T: Float>(tile: &mut Tile, row: usize) -> &mut [T; BLOCK] {
    tile.row_mut(row).first_chunk_mut().expect("a row is a block")
}
