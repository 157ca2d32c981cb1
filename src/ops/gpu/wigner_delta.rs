//! Launches the half turn.

use burn::tensor::DType;

use super::{
    Buffer, GpuKernel, Target, Work,
    kernels::{
        THREADS_OF_A_PASS,
        half_turn::{ENTRY, HEAD_BITS, half_turn},
    },
};
use crate::{
    ops::{
        Direction, Needs,
        linear::wigner_delta::{LEVEL_BITS, LIFT_BITS, WignerDelta},
    },
    recursion::power_of_two,
};

impl GpuKernel for WignerDelta {
    type Sizes = ();
    type Uploads = Buffer;

    fn sizes(&self) {}

    fn needs(&self, _: &()) -> Needs {
        Needs {
            table: 2 + ENTRY / 2 * self.band_limit * (self.band_limit + 1),
            threads: THREADS_OF_A_PASS,
            ..Needs::default()
        }
    }

    fn upload(&self, _: &(), target: &Target, _: Direction) -> Buffer {
        let levels = [power_of_two(-LIFT_BITS), power_of_two(-LEVEL_BITS)];
        let mask = if target.dtype == DType::F64 { u64::MAX } else { u64::MAX << (53 - HEAD_BITS) };
        let split = |&[value, depth, slope, carry]: &[f64; 4]| {
            let [a, b] = [slope, carry].map(|number| f64::from_bits(number.to_bits() & mask));
            [value, depth, a, b, slope - a, carry - b]
        };
        let entries = self.entries();
        let entries = bytemuck::cast_slice(&entries).iter().flat_map(split);
        target.upload_floats(&levels.into_iter().chain(entries).collect::<Vec<_>>())
    }

    fn launch(
        &self,
        _: &(),
        table: &Buffer,
        target: &Target,
        _: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        let count = output.length / (2 * (2 * self.band_limit - 1)) * self.band_limit;
        // Half of the threads work, for two thirds of the degrees, at 42 operations a degree.
        let work = Work::pass("half turn", count, 14 * self.band_limit, &[input, output, table]);
        // SAFETY: threads stop at `count`, and each keeps to its own row and its own degree's entries.
        target.launch(work, |workgroups, threads, groups| unsafe {
            half_turn::launch_unchecked(
                &target.client,
                workgroups,
                threads,
                input.argument(),
                output.argument(),
                table.argument(),
                self.band_limit,
                count,
                groups,
                target.dtype != DType::F64,
                target.float(),
            );
        });
    }
}
