//! The host's side of the FFTs: programs for the kernel in `kernels::fft`, and room to run them.

mod program;
mod room;
mod tables;

pub(super) use self::{
    program::{Program, Step, bin_places, padded_length},
    room::Room,
    tables::{Dft, FftTables, FftUploads},
};
