//! The DFT of rows on a GPU: one workgroup for each row, and one launch for rows of all lengths.
//!
//! Rows of one power-of-two length take a plain FFT. All others take Bluestein's chirp transform,
//! 2jk = j² + k² − (j−k)², which turns the sum into a convolution of power-of-two size. That maps
//! any window of frequencies to any length, so it folds HEALPix's short rings at no extra cost.

mod kernel;
mod launch;
