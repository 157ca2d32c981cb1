//! Clebsch–Gordan, 3j and Gaunt coefficients, on the host in f64.
//!
//! Each function takes three degrees and three orders. It gives 0 where a selection rule forbids them. The
//! values come from a recursion that is stable at every degree, and one value costs O(ℓ).
//!
//! ```
//! use burn_harmonics::irreps::couplings::clebsch_gordan;
//!
//! let value = clebsch_gordan([1, 1, 2], [0, 0, 0])?;
//! assert!((value - (2.0_f64 / 3.0).sqrt()).abs() < 1e-15);
//! # Ok::<(), burn_harmonics::Error>(())
//! ```

use std::f64::consts::PI;

use crate::{
    Error,
    error::check_range,
    ops::Coupling,
    recursion::coupling::{CouplingRow, is_triangle, real_factor},
    util::limits,
};

/// The most entries of a dense array of couplings, which then takes 1 GiB.
const MOST_ENTRIES: usize = 1 << 27;

/// The Clebsch–Gordan coefficient ⟨ℓ₁m₁ ℓ₂m₂|ℓ₃m₃⟩, in the convention of Condon and Shortley.
///
/// # Errors
/// If a degree is 32,768 or more, or an order's size exceeds its degree.
pub fn clebsch_gordan(degrees: [usize; 3], orders: [i32; 3]) -> Result<f64, Error> {
    checked(degrees, orders).map(|orders| coefficient(degrees, orders))
}

/// Wigner's 3j symbol, (−1)^(ℓ₁−ℓ₂−m₃) ⟨ℓ₁m₁ ℓ₂m₂|ℓ₃ −m₃⟩ / √(2ℓ₃+1).
///
/// # Errors
/// If [`clebsch_gordan`] refuses the same arguments.
#[doc(alias = "wigner_3j")]
pub fn three_j(degrees: [usize; 3], orders: [i32; 3]) -> Result<f64, Error> {
    let [m1, m2, m3] = checked(degrees, orders)?;
    let sign = if (degrees[0] as i64 + degrees[1] as i64 + m3) % 2 == 0 { 1.0 } else { -1.0 };
    Ok(sign * coefficient(degrees, [m1, m2, -m3]) / sizes(degrees)[2].sqrt())
}

/// Gaunt's integral of three complex harmonics over the sphere, ∫ Y(ℓ₁, m₁) Y(ℓ₂, m₂) Y(ℓ₃, m₃) dΩ.
///
/// # Errors
/// If [`clebsch_gordan`] refuses the same arguments.
pub fn gaunt(degrees: [usize; 3], orders: [i32; 3]) -> Result<f64, Error> {
    let factor = (sizes(degrees).iter().product::<f64>() / (4.0 * PI)).sqrt();
    Ok(factor * three_j(degrees, orders)? * three_j(degrees, [0; 3])?)
}

/// The coupling of three real harmonics, which is an entry of e3nn's `wigner_3j`.
///
/// Summed with one feature of each degree, it gives a number that no rotation changes. The squares of all
/// entries for three degrees sum to 1.
///
/// # Errors
/// If [`clebsch_gordan`] refuses the same arguments.
pub fn real_three_j(degrees: [usize; 3], orders: [i32; 3]) -> Result<f64, Error> {
    let real = checked(degrees, orders)?;
    // The complex orders have the same sizes, and the first two must add up to the third.
    let [first, second, third] = real.map(i64::abs);
    let second = if first + second == third { second } else { -second };
    let complex = [first, second, first + second];
    if complex[2].abs() != third {
        return Ok(0.0);
    }
    Ok(real_factor(degrees, complex, real) * coefficient(degrees, complex)
        / sizes(degrees)[2].sqrt())
}

/// Every [`real_three_j`] of three degrees, as a row-major array of `[2ℓ₁+1, 2ℓ₂+1, 2ℓ₃+1]` with m from −ℓ on
/// each axis. This is e3nn's `wigner_3j`. An entry below 1e-15 may be given as 0.
///
/// # Errors
/// If a degree is 32,768 or more, or the array would have more than 2²⁷ entries.
#[doc(alias = "wigner_3j")]
pub fn real_three_j_array(degrees: [usize; 3]) -> Result<Vec<f64>, Error> {
    checked(degrees, [0; 3])?;
    let entries = sizes(degrees).iter().product::<f64>() as usize;
    check_range("the number of entries", entries, 1, MOST_ENTRIES)?;
    if !is_triangle(degrees) {
        return Ok(vec![0.0; entries]);
    }
    let root = sizes(degrees)[2].sqrt();
    Ok(Coupling::new(degrees).dense().into_iter().map(|entry| entry / root).collect())
}

/// Gaunt's integral of three orthonormal real harmonics over the sphere. It is zero if the degrees have an odd
/// sum, so a product of fields cannot give a cross product.
///
/// # Errors
/// If [`clebsch_gordan`] refuses the same arguments.
pub fn real_gaunt(degrees: [usize; 3], orders: [i32; 3]) -> Result<f64, Error> {
    let coupling = real_three_j(degrees, orders)?;
    let [first, second, _] = sizes(degrees);
    Ok((first * second / (4.0 * PI)).sqrt() * coefficient(degrees, [0; 3]).abs() * coupling)
}

fn coefficient(degrees: [usize; 3], [m1, m2, m3]: [i64; 3]) -> f64 {
    if m1 + m2 == m3 && is_triangle(degrees) { CouplingRow::new(degrees, m3).at(m1) } else { 0.0 }
}

/// 2ℓ + 1 for each degree.
fn sizes(degrees: [usize; 3]) -> [f64; 3] {
    degrees.map(|degree| 2.0 * degree as f64 + 1.0)
}

fn checked(degrees: [usize; 3], orders: [i32; 3]) -> Result<[i64; 3], Error> {
    for (degree, order) in degrees.into_iter().zip(orders) {
        check_range("the degree", degree, 0, limits::BAND_LIMIT - 1)?;
        check_range("|m|", order.unsigned_abs() as usize, 0, degree)?;
    }
    Ok(orders.map(i64::from))
}
