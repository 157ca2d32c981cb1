//! The integrals of products of wavelet maps, straight from the coefficients of their real fields.
//!
//! The map of coefficients u at orientation γ is Σₙ e^(inγ) Σ hₗₙ uₗₘ ₋ₙYₗₘ, up to a constant phase.
//! In the integral of two maps each order m meets only itself, and γ enters through d = n − n′. So
//! it is a short Fourier series in γ, whose terms are quadratic forms with a matrix B(d, m) over the
//! degrees. At d = 0 that is diagonal. The mirror symmetry gives the cosines its entries with an even
//! ℓ + ℓ′, and the sines the others.
//!
//! No map is ever made. Each form's image of each field is saved, so the backward pass is one more
//! product. The matrices take O(N L³) memory.
//!
//! ```text
//! task        one item, and a few neighbouring orders
//! └ band      one scale. Its tile has a row for each field, and its images one for each form too.
//!   └ order   columns: the real parts of every other degree, then of the rest, then the imaginary parts
//! ```

mod call;
mod tables;

pub(crate) use self::{
    call::{Fields, OverlapCall},
    tables::OverlapBand,
};
