//! Wigner's d and D functions on the host, from Price and McEwen's recursion over order.
//!
//! Dˡₘₙ(α, β, γ) = e^(−imα) dˡₘₙ(β) e^(−inγ), and d¹₁₀(β) = −sin β / √2. Any real angle is allowed,
//! and one that is not finite gives NaN. One value costs O(ℓ), and a matrix O(ℓ²).
//!
//! ```
//! use burn_harmonics::wigner_functions::small_d;
//!
//! assert!((small_d(1, 0, 0, 0.3)? - 0.3_f64.cos()).abs() < 1e-15);
//! # Ok::<(), burn_harmonics::Error>(())
//! ```

use num_complex::Complex64;
use rayon::prelude::*;

use crate::{Error, error::check_range, ops::RowFactor, recursion::order::column, util::limits};

/// One value of Wigner's small d function, dˡₘₙ(β).
///
/// # Errors
/// If the degree is 32,768 or more, or |m| or |n| exceeds it.
pub fn small_d(degree: usize, m: i32, n: i32, beta: f64) -> Result<f64, Error> {
    let l = checked(degree)?;
    check_range("|m|", m.unsigned_abs() as usize, 0, degree)?;
    check_range("|n|", n.unsigned_abs() as usize, 0, degree)?;
    Ok(column(l, n.into(), beta)[(l + i64::from(m)) as usize])
}

/// dˡₘₙ(β) as a row-major square of side 2ℓ+1, with m in row ℓ+m and n in column ℓ+n.
///
/// # Errors
/// If the degree is 32,768 or more.
pub fn small_d_matrix(degree: usize, beta: f64) -> Result<Vec<f64>, Error> {
    let l = checked(degree)?;
    let side = 2 * degree + 1;
    let mut matrix = vec![0.0; side * side];
    // dₘₙ(β) = dₙₘ(−β).
    matrix
        .par_chunks_mut(side)
        .enumerate()
        .for_each(|(row, values)| values.copy_from_slice(&column(l, row as i64 - l, -beta)));
    Ok(matrix)
}

/// One value of Wigner's D function, Dˡₘₙ, at the Euler angles α, β and γ.
///
/// # Errors
/// If [`small_d`] refuses the same arguments.
pub fn big_d(
    degree: usize,
    m: i32,
    n: i32,
    [alpha, beta, gamma]: [f64; 3],
) -> Result<Complex64, Error> {
    Ok(phase(m.into(), alpha) * small_d(degree, m, n, beta)? * phase(n.into(), gamma))
}

/// Dˡₘₙ laid out as in [`small_d_matrix`]. It is the matrix that rotates one degree's coefficients.
///
/// # Errors
/// If [`small_d_matrix`] refuses the same arguments.
pub fn big_d_matrix(
    degree: usize,
    [alpha, beta, gamma]: [f64; 3],
) -> Result<Vec<Complex64>, Error> {
    let l = checked(degree)?;
    let [left, right] =
        [alpha, gamma].map(|angle| (-l..=l).map(|order| phase(order, angle)).collect::<Vec<_>>());
    let phases = left.iter().flat_map(|left| right.iter().map(move |right| left * right));
    Ok(small_d_matrix(degree, beta)?.into_iter().zip(phases).map(|(d, phase)| phase * d).collect())
}

fn phase(order: i64, angle: f64) -> Complex64 {
    RowFactor::phase(angle.into(), -order)
}

fn checked(degree: usize) -> Result<i64, Error> {
    check_range("the degree", degree, 0, limits::BAND_LIMIT - 1).map(|()| degree as i64)
}
