//! Converts coefficients to and from the orders that other libraries use.
//!
//! | layout | shape | where (ℓ, m) lies |
//! |---|---|---|
//! | complex field | `[.., L, 2L−1]` | row ℓ, column L−1+m |
//! | real field | `[.., L, M]` | row ℓ, column m ≥ 0 |
//! | flat (SSHT, S2FFT) | `[.., L²]` | ℓ² + ℓ + m |
//! | healpy, ducc0 | `[.., M(2L−M+1)/2]` | m(2L−1−m)/2 + ℓ, for m ≥ 0 |
//! | real harmonics (e3nn, sphericart) | real `[.., L²]` | ℓ² + ℓ + m, with the sines at m < 0 |
//!
//! Every function is differentiable and stays on the device. Where the rank changes, name it in the
//! result's type. A wrong rank or shape panics, with the expected and the found one.
//!
//! ```
//! use burn::tensor::Device;
//! use burn_harmonics::{ComplexTensor, layout};
//!
//! let coefficients = ComplexTensor::zeros([5, 8, 8], &Device::flex());
//! let alm: ComplexTensor<2> = layout::to_healpy(coefficients);
//! assert_eq!(alm.dims(), [5, 36]);
//! ```

use burn::tensor::{Tensor, TensorData};

use crate::{
    ComplexTensor,
    ops::{Direction, Mask, Op, Permutation, Reorder, Triangle},
    real_basis::RealBasis,
    util::{Rearrange, limits},
};

/// `[.., L, 2L−1]` to `[.., L²]`. For a real field, call [`real_to_complex`] first.
#[track_caller]
pub fn to_flat<const D: usize, const D2: usize>(
    coefficients: ComplexTensor<D>,
) -> ComplexTensor<D2> {
    let [band_limit, _] =
        last_two(&coefficients, "[.., L, 2L−1]", |rows, columns| columns == 2 * rows - 1);
    reorder(
        coefficients,
        Permutation::Flat { band_limit },
        Direction::Up,
        &[band_limit * band_limit],
    )
}

/// Converts flat coefficients of `[.., L²]` to `[.., L, 2L−1]`.
#[track_caller]
pub fn from_flat<const D: usize, const D2: usize>(flat: ComplexTensor<D>) -> ComplexTensor<D2> {
    let band_limit = flat_band_limit(&flat.dims());
    reorder(
        flat,
        Permutation::Flat { band_limit },
        Direction::Down,
        &[band_limit, 2 * band_limit - 1],
    )
}

/// A real field's `[.., L, M]` to healpy's `alm`, with `lmax` = L−1 and `mmax` = M−1.
#[track_caller]
pub fn to_healpy<const D: usize, const D2: usize>(
    coefficients: ComplexTensor<D>,
) -> ComplexTensor<D2> {
    let [band_limit, order_limit] = real_shape(&coefficients);
    let order = Permutation::Healpy { band_limit, order_limit };
    reorder(coefficients, order, Direction::Up, &[order.sizes()[1]])
}

/// healpy's `alm` with `lmax` = `band_limit` − 1 to `[.., L, M]`. M follows from its length.
#[track_caller]
pub fn from_healpy<const D: usize, const D2: usize>(
    alm: ComplexTensor<D>,
    band_limit: usize,
) -> ComplexTensor<D2> {
    check_band_limit(band_limit);
    let shape = alm.dims();
    let order = |order_limit| Permutation::Healpy { band_limit, order_limit };
    let Some(order_limit) = (1..=band_limit).find(|&m| order(m).sizes()[1] == shape[D - 1]) else {
        let whole = order(band_limit).sizes()[1];
        panic!(
            "expected alm of shape [.., {whole}] for band-limit {band_limit}, less any whole orders, found {shape:?}"
        )
    };
    reorder(alm, order(order_limit), Direction::Down, &[band_limit, order_limit])
}

/// A real field's `[.., L, M]` to the `[.., L²]` factors of its
/// [real harmonics](crate::irreps::RealHarmonics), which are orthonormal and have z as their pole.
#[track_caller]
pub fn to_real_harmonics<const D: usize, const D2: usize>(
    coefficients: ComplexTensor<D>,
) -> Tensor<D2> {
    let [band_limit, _] = real_shape(&coefficients);
    check_band_limit(band_limit);
    let shape = with_rank(&[&coefficients.dims()[..D - 2], &[band_limit * band_limit]].concat());
    RealBasis::of_one_field(band_limit).features(coefficients, shape)
}

/// The `[.., L²]` factors of real harmonics to a real field's `[.., L, L]`. It undoes [`to_real_harmonics`].
#[track_caller]
pub fn from_real_harmonics<const D: usize, const D2: usize>(
    factors: Tensor<D>,
) -> ComplexTensor<D2> {
    let found = factors.dims();
    let band_limit = flat_band_limit(&found);
    check_band_limit(band_limit);
    let shape = with_rank(&[&found[..D - 1], &[band_limit; 2]].concat());
    RealBasis::of_one_field(band_limit).coefficients(factors, shape)
}

/// A real field's `[.., L, M]` to `[.., L, 2M−1]`, by f(ℓ, −m) = (−1)ᵐ conj f(ℓ, m).
#[track_caller]
pub fn real_to_complex<const D: usize>(coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
    let [_, orders] = real_shape(&coefficients);
    let mut shape = coefficients.dims();
    let last = D - 1;
    if shape.contains(&0) {
        shape[last] = 2 * orders - 1;
        return coefficients.reshape(shape);
    }
    let centre = ComplexTensor::from_real(coefficients.clone().narrow(last, 0, 1).re());
    if orders == 1 {
        return centre;
    }
    let positive = coefficients.narrow(last, 1, orders - 1);
    let signs: Vec<f64> = (1..orders).rev().map(|m| if m % 2 == 0 { 1.0 } else { -1.0 }).collect();
    let signs = TensorData::new(signs, [orders - 1]);
    let signs =
        Tensor::<1>::from_data(signs, (&positive.device(), positive.dtype())).unsqueeze::<D>();
    let mirror = |part: Tensor<D>| part.reversed(last) * signs.clone();
    let negative = ComplexTensor::new(mirror(positive.re()), -mirror(positive.im()));
    ComplexTensor::cat(vec![negative, centre, positive], last)
}

/// `[.., L, 2M−1]` to `[.., L, M]`, by keeping m ≥ 0. This loses nothing only if the field is real.
///
/// # Panics
/// If the entries show that they are in a real field's layout already.
#[track_caller]
pub fn complex_to_real<const D: usize>(coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
    refuse_real_layout(&coefficients);
    let orders = complex_shape(&coefficients)[1].div_ceil(2);
    coefficients.narrow(D - 1, orders - 1, orders)
}

/// Whether these can only be a real field's `[.., L, M]`, even if the shape fits `[.., L, 2M−1]` too.
///
/// Then the entries decide, which waits for the device: all that the real layout ignores must be
/// zero, and some that the complex one ignores must not.
pub(crate) fn is_real_layout<const D: usize>(coefficients: &ComplexTensor<D>) -> bool {
    let shape = coefficients.dims();
    let Some(&[degrees, columns]) = shape.last_chunk() else { return false };
    if !(2..=degrees).contains(&columns) || shape.contains(&0) || columns.is_multiple_of(2) {
        return (2..=degrees).contains(&columns) && columns.is_multiple_of(2);
    }
    let floats = coefficients.clone().into_interleaved().without_autodiff().reshape([
        -1,
        1,
        degrees as i64,
        2 * columns as i64,
    ]);
    let fits = |real: bool, orders: usize| {
        let mask = Mask::new(Triangle { degrees, orders, lowest_degree: 0, real });
        let kept = mask.apply(floats.ones_like(), None).not_equal_elem(0.0);
        floats.clone().mask_fill(kept, 0.0).equal_elem(0.0).all().into_scalar::<bool>()
    };
    !fits(false, columns.div_ceil(2)) && fits(true, columns)
}

#[track_caller]
pub(crate) fn refuse_real_layout<const D: usize>(coefficients: &ComplexTensor<D>) {
    let [_, columns] = complex_shape(coefficients);
    assert!(
        !is_real_layout(coefficients),
        "expected a complex field's coefficients, found a real field's with {columns} orders: call real_to_complex first"
    );
}

#[track_caller]
pub(crate) fn complex_shape<const D: usize>(coefficients: &ComplexTensor<D>) -> [usize; 2] {
    let fits = |rows: usize, columns: usize| columns % 2 == 1 && columns < 2 * rows;
    last_two(coefficients, "[.., L, 2M−1] with M ≤ L", fits)
}

#[track_caller]
pub(crate) fn real_shape<const D: usize>(coefficients: &ComplexTensor<D>) -> [usize; 2] {
    last_two(coefficients, "[.., L, M] with M ≤ L", |rows, columns| (1..=rows).contains(&columns))
}

#[track_caller]
fn last_two<const D: usize>(
    coefficients: &ComplexTensor<D>,
    expected: &str,
    fits: impl Fn(usize, usize) -> bool,
) -> [usize; 2] {
    let shape = coefficients.dims();
    match shape.last_chunk() {
        Some(&[rows, columns]) if rows > 0 && fits(rows, columns) => [rows, columns],
        _ => panic!("expected coefficients of shape {expected}, found {shape:?}"),
    }
}

/// The L of coefficients of `[.., L²]`.
#[track_caller]
fn flat_band_limit(shape: &[usize]) -> usize {
    let length = shape[shape.len() - 1];
    let band_limit = length.isqrt();
    assert!(
        band_limit > 0 && band_limit * band_limit == length,
        "expected coefficients of shape [.., L²], found {shape:?}"
    );
    band_limit
}

/// The shape of a result, which must have the rank that the caller named.
#[track_caller]
pub(crate) fn with_rank<const D: usize>(shape: &[usize]) -> [usize; D] {
    let Ok(shape) = shape.try_into() else {
        panic!("the result has shape {shape:?}, so expected rank {}, found {D}", shape.len())
    };
    shape
}

#[track_caller]
fn check_band_limit(band_limit: usize) {
    if let Err(error) =
        crate::error::check_range("the band-limit", band_limit, 1, limits::BAND_LIMIT)
    {
        panic!("{error}");
    }
}

/// Replaces the one or two axes of each item by `tail`.
#[track_caller]
fn reorder<const D: usize, const D2: usize>(
    input: ComplexTensor<D>,
    order: Permutation,
    direction: Direction,
    tail: &[usize],
) -> ComplexTensor<D2> {
    if let Permutation::Flat { band_limit } | Permutation::Healpy { band_limit, .. } = order {
        check_band_limit(band_limit);
    }
    let leading = D - if direction == Direction::Up { 2 } else { 1 };
    let mut shape: [usize; D2] = with_rank(&[&input.dims()[..leading], tail].concat());
    shape[D2 - 1] *= 2;
    let op = Op::new(Reorder::new(order, 2));
    ComplexTensor::from_interleaved(op.apply(input.into_interleaved(), direction, shape))
}
