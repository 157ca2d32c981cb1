//! The spectra of masked maps, by the MASTER method of Hivon et al. (2002), as NaMaster defines it.
//!
//! A mask mixes the degrees of a spectrum through a matrix that depends only on the mask's own spectrum.
//! That matrix is nearly singular, so it is averaged over bins of degrees before it is inverted.

mod bins;
mod coupling;
mod spectrum_map;

pub use self::{
    bins::DegreeBins,
    coupling::{Decoupling, ModeCoupling},
};
