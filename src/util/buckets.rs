//! A counting sort, which orders values by a small whole number in linear time.

/// The places of some values once they are sorted by their keys. Equal keys keep their order.
pub(crate) struct Buckets {
    /// Entry k + 1 is the next free place for key k. Once every value has its place, entry k is
    /// therefore where key k starts.
    cursors: Vec<u32>,
}

impl Buckets {
    /// Counts the values' `keys`, which are all below `limit`. There are fewer than 2³² values.
    #[inline(always)]
    pub fn new(limit: usize, keys: impl Iterator<Item = usize>) -> Self {
        let mut cursors = vec![0; limit + 2];
        for key in keys {
            cursors[key + 2] += 1;
        }
        for key in 2..cursors.len() {
            cursors[key] += cursors[key - 1];
        }
        cursors.pop();
        Self { cursors }
    }

    /// The place of the next value that has this key. Call it once for each value.
    #[inline(always)]
    pub fn place(&mut self, key: usize) -> usize {
        let place = self.cursors[key + 1];
        self.cursors[key + 1] += 1;
        place as usize
    }

    /// Where the values of each key start, followed by the number of all values.
    pub fn into_starts(self) -> Vec<u32> {
        self.cursors
    }
}
