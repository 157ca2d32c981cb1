//! The real harmonics in Burn's ops, from the three-term recursion of the solid ones. It takes all orders of
//! a degree at once.

use burn::tensor::{Tensor, TensorData};

use super::definition::Harmonics;
use crate::ops::range::unit_rows;

pub(super) fn apply(harmonics: &Harmonics, vectors: Tensor<2>) -> Tensor<2> {
    let vectors = if harmonics.is_solid { vectors } else { unit_rows(vectors) };
    let [x, y, z] = harmonics.axes.map(|axis| vectors.clone().narrow(1, axis, 1));
    let square = (vectors.clone() * vectors).sum_dim(1);
    // This makes a row with a number for each size of order, from −`highest` to `highest`.
    let row = |highest: usize, entry: &dyn Fn(usize) -> f64| {
        let entries: Vec<f64> = (0..=2 * highest).map(|at| entry(at.abs_diff(highest))).collect();
        Tensor::<2>::from_data(
            TensorData::new(entries, [1, 2 * highest + 1]),
            (&z.device(), z.dtype()),
        )
    };

    // The constant is tied to the vectors, so that they have a gradient at any band-limit.
    let mut now = z.clone() * 0.0 + 1.0;
    let mut before: Option<Tensor<2>> = None;
    let mut cosine = now.clone();
    let mut sine = z.zeros_like();
    let mut degrees = vec![now.clone() * harmonics.gains[0]];
    for (l, gain) in harmonics.gains[1..].iter().enumerate() {
        // The orders that degree l has already come from it and from the degree before.
        let rising = row(l, &|m| harmonics.over_root(2 * l + 1, l + 1 + m, l + 1 - m));
        let mut inner = now.clone() * z.clone() * rising;
        if let Some(before) = before {
            let ratio =
                |m| harmonics.root(l + m, l - m) * harmonics.over_root(1, l + 1 + m, l + 1 - m);
            let padded = Tensor::cat(vec![z.zeros_like(), before, z.zeros_like()], 1);
            inner = inner - padded * square.clone() * row(l, &ratio);
        }
        // The two new orders are the parts of the next power of x + iy.
        let factor = harmonics.sectoral_factor(l + 1);
        (cosine, sine) = (
            (cosine.clone() * x.clone() - sine.clone() * y.clone()) * factor,
            (cosine * y.clone() + sine * x.clone()) * factor,
        );
        let next = Tensor::cat(vec![sine.clone(), inner, cosine.clone()], 1);
        degrees.push(next.clone() * *gain);
        before = Some(std::mem::replace(&mut now, next));
    }
    Tensor::cat(degrees, 1)
}
