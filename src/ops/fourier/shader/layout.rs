//! The constants and the arguments that the host and the kernels for rows share.

use cubecl::prelude::*;

use crate::ops::runtime::gpu::fft::shader::Workspace;

/// Frequencies between a row's coarse phases. Its fine phases come first in the table.
pub const FINE: usize = 32;

/// The way from frequencies to samples. It is also the place of that way's program in a task.
pub const UP: usize = 0;
/// The way from samples to frequencies.
pub const DOWN: usize = 1;

/// The places of the 32-bit words that describe a task in the index.
pub mod task {
    /// Where its programs start: the one for the way up, and then the other.
    pub const PROGRAMS: usize = 0;
    /// The samples in a row, and the points of its FFT.
    pub const LENGTH: usize = 2;
    pub const POINTS: usize = 3;
    /// Where the point of each bin is listed.
    pub const PLACES: usize = 4;
    pub const CHIRP: usize = 5;
    /// Where its rows are listed, two for each line.
    pub const ROWS: usize = 6;
    pub const LINES: usize = 7;
    pub const ITEMS: usize = 8;
    /// log₂ of the threads that read and write one line.
    pub const TEAM: usize = 9;
    pub const WORDS: usize = 10;
}

/// The words of a row. Its weight is the factor of the same number.
pub mod row {
    pub const NUMBER: usize = 0;
    /// The samples before it in an item.
    pub const START: usize = 1;
    pub const PHASES: usize = 2;
    pub const WORDS: usize = 3;
}

/// The options that are fixed when the kernel is compiled. Each combination of them is a kernel of
/// its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RowsVariant {
    pub workspace: Workspace,
    pub real: bool,
    /// How many samples a thread reads before it uses the first. It takes half as many frequencies.
    pub reads_at_once: usize,
}

#[derive(CubeLaunch, CubeType)]
pub struct RowsShape {
    /// Where the launch's tasks are listed, and how many there are.
    pub first_task: usize,
    pub tasks: usize,
    pub items: usize,
    /// What every task's count of items is a multiple of.
    pub item_step: usize,
    /// The rows and the samples in one item.
    pub rows: usize,
    pub samples: usize,
    pub frequencies: usize,
    /// How many of the frequencies are negative.
    pub below_zero: usize,
    /// How often each frequency above 0 of a real row counts.
    pub gain: usize,
    /// The points of scratch for each workgroup.
    pub scratch: usize,
    /// The values in a row of the input tensor, and the unused ones after it. A value is a sample or a
    /// frequency.
    pub input_row: usize,
    pub input_gap: usize,
}
