//! FFTs on a GPU, which the DFT of rows and the resampling in θ both use.
//!
//! The host describes a transform as a program of steps (`program`), whose factors and indices lie
//! in two tables (`tables`). `room` decides where a workgroup keeps its lines while it works on
//! them, and `shader` is the code that follows a program on the device. A line is the array of
//! complex numbers that one FFT transforms.

mod program;
mod room;
pub(crate) mod shader;
mod tables;

pub(crate) use self::{
    program::{Program, Step, bin_places, padded_length},
    room::Room,
    tables::{Dft, FftTables, FftUploads},
};
