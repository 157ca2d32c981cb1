//! What a device can take, checked before any work is queued on it.

use burn::tensor::DType;

use crate::Error;

/// The buffers that a chain of stages holds at once. CUDA's largest is a quarter of the memory, so
/// stages that each filled one would leave nothing for the caller.
const LIVE_BUFFERS: usize = 4;
/// Every GPU has room for several buffers of this size.
const SMALL_BUFFER: usize = 128 << 20;
/// The most floats that a GPU's kernel takes. It indexes in 32 bits, and its surplus threads count past
/// the end.
#[cfg(gpu)]
pub(crate) const MOST_FLOATS: usize = i32::MAX as usize;

/// The floats that a row takes on a device that pads rows, in f32, where the padding is largest.
///
/// CubeCL rounds the row's bytes up to a power of two that is at least 16, or to a multiple of 512 if
/// they are more than that. It leaves a row of one value alone.
pub(crate) fn padded_row(floats: usize) -> usize {
    if floats == 1 { 1 } else { floats.next_multiple_of(floats.next_power_of_two().clamp(4, 128)) }
}

/// What a piece of work asks of a device. Sizes are in floats.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Needs {
    /// The floats in the largest tensor, for one item of a batch.
    pub item: usize,
    /// The floats in that tensor on a device that pads rows, if padding makes it larger.
    pub padded_item: usize,
    /// The largest buffer that does not grow with the batch.
    pub table: usize,
    /// The least workgroup memory that the work's kernels can run with.
    pub workgroup: usize,
    /// The fewest threads in a workgroup that the work's kernels can run with.
    pub threads: usize,
}

impl Needs {
    pub fn items(item: usize) -> Self {
        Self { item, ..Self::default() }
    }

    /// The needs of two pieces of work that run one after the other.
    pub fn and(self, other: Self) -> Self {
        Self {
            item: self.item.max(other.item),
            padded_item: self.padded_item.max(other.padded_item),
            table: self.table.max(other.table),
            workgroup: self.workgroup.max(other.workgroup),
            threads: self.threads.max(other.threads),
        }
    }
}

/// A device's limits. The CPU has none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Capacity {
    pub(crate) buffer_bytes: usize,
    pub(crate) buffer_floats: usize,
    pub(crate) workgroup_bytes: usize,
    pub(crate) threads: usize,
    pub(crate) has_f64: bool,
    /// Whether the device pads the last axis of a tensor, as CUDA and ROCm do.
    pub(crate) pads_rows: bool,
}

impl Capacity {
    pub(crate) const UNLIMITED: Self = Self {
        buffer_bytes: usize::MAX,
        buffer_floats: usize::MAX,
        workgroup_bytes: usize::MAX,
        threads: usize::MAX,
        has_f64: true,
        pads_rows: false,
    };

    /// The most floats that one buffer holds.
    pub(crate) fn floats(&self, dtype: DType) -> usize {
        self.buffer_floats.min(self.buffer_bytes / dtype.size())
    }

    /// The most floats that an inner stage should take, if its work can be split.
    pub(crate) fn working_floats(&self, dtype: DType) -> usize {
        let bytes = (self.buffer_bytes / LIVE_BUFFERS).max(SMALL_BUFFER);
        self.floats(dtype).min(bytes / dtype.size())
    }

    /// Refuses a tensor that no buffer holds. One that is put together from pieces may have more floats
    /// than a kernel can index.
    pub fn holds(&self, floats: usize, dtype: DType) -> Result<(), Error> {
        Self { buffer_floats: usize::MAX, ..*self }.items(Needs::items(floats), dtype).map(drop)
    }

    /// How many items of a batch the device can take at once. It is an error if not even one fits.
    pub fn items(&self, needs: Needs, dtype: DType) -> Result<usize, Error> {
        if dtype == DType::F64 && !self.has_f64 {
            let reason = "it has no f64 arithmetic, so cast the input to f32".into();
            return Err(Error::UnsupportedDevice { reason });
        }
        let item = if self.pads_rows { needs.item.max(needs.padded_item) } else { needs.item };
        let floats = item.max(needs.table);
        let limits = [
            ("the bytes in one buffer", floats.saturating_mul(dtype.size()), self.buffer_bytes),
            ("the floats in one buffer", floats, self.buffer_floats),
            ("the bytes of workgroup memory", needs.workgroup * dtype.size(), self.workgroup_bytes),
            ("the threads in a workgroup", needs.threads, self.threads),
        ];
        match limits.into_iter().find(|(_, needed, allowed)| needed > allowed) {
            Some((limit, needed, allowed)) => {
                Err(Error::DeviceLimit { limit, needed: needed as u64, allowed: allowed as u64 })
            }
            None => Ok((self.working_floats(dtype) / item.max(1)).max(1)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_padded_to_as_much_as_512_bytes() {
        assert_eq!([1, 2, 5, 65, 129, 360, 1_440].map(padded_row), [1, 4, 8, 128, 256, 384, 1_536]);
    }

    #[test]
    fn a_small_device_splits_or_names_its_limit() {
        let small = Capacity {
            buffer_bytes: 4_000,
            workgroup_bytes: 400,
            threads: 32,
            has_f64: false,
            ..Capacity::UNLIMITED
        };
        let fits = Needs { item: 300, padded_item: 600, table: 1_000, workgroup: 100, threads: 32 };
        assert_eq!(small.items(fits, DType::F32), Ok(3));
        assert_eq!(Capacity { pads_rows: true, ..small }.items(fits, DType::F32), Ok(1));
        let large = Capacity { buffer_bytes: 2 << 30, ..small };
        assert_eq!(large.items(Needs::items(1 << 20), DType::F32), Ok(128));
        assert_eq!(large.items(Needs::items(1 << 29), DType::F32), Ok(1));
        let cases = [
            (fits, DType::F64, "no f64 arithmetic"),
            (
                Needs { item: 1_001, ..fits },
                DType::F32,
                "one buffer is 4000, but this transform needs 4004",
            ),
            (Needs { table: 1_001, ..fits }, DType::F32, "one buffer is 4000"),
            (Needs { workgroup: 101, ..fits }, DType::F32, "workgroup memory is 400"),
            (Needs { threads: 64, ..fits }, DType::F32, "threads in a workgroup is 32"),
        ];
        for (needs, dtype, expected) in cases {
            let found = small.items(needs, dtype).unwrap_err().to_string();
            assert!(found.contains(expected), "{found}");
        }
    }
}
