//! Converts between the coefficients of real fields and the factors of their real harmonics.
//!
//! If a field is Σ rₗₘ Rₗₘ, its coefficients are fₗ₀ = rₗ₀ and fₗₘ = (−1)ᵐ (rₗₘ − i rₗ,₋ₘ) / √2. So each real
//! number goes to one place, with a factor, and both directions are sparse products.

use std::{f64::consts::SQRT_2, sync::Arc};

use burn::tensor::Tensor;

use crate::{
    ComplexTensor,
    ops::{self, Op, Sparse, sparse_product},
    util::{Ends, Lazy, pad_or_crop},
};

/// Where some features lie among the coefficients of a few fields.
///
/// The features are copies of degrees, each with its 2ℓ + 1 components. The first copy of each degree belongs
/// to the first field, the second to the second, and so on.
pub(crate) struct RealBasis {
    /// The degree and the number of copies in each block of the features.
    blocks: Vec<(usize, usize)>,
    band_limit: usize,
    fields: usize,
    to_features: Lazy<Arc<Op<Sparse>>>,
    to_coefficients: Lazy<Arc<Op<Sparse>>>,
}

impl RealBasis {
    /// `blocks` have a degree and a number of copies each, and there is at least one.
    pub fn new(blocks: Vec<(usize, usize)>) -> Self {
        let band_limit = blocks.iter().map(|(degree, _)| degree + 1).max().unwrap_or(1);
        let mut copies_of_degree = vec![0; band_limit];
        blocks.iter().for_each(|&(degree, copies)| copies_of_degree[degree] += copies);
        let fields = copies_of_degree.into_iter().max().unwrap_or(1);
        Self {
            blocks,
            band_limit,
            fields,
            to_features: Lazy::default(),
            to_coefficients: Lazy::default(),
        }
    }

    /// One copy of each degree below the band-limit.
    pub fn of_one_field(band_limit: usize) -> Self {
        Self::new((0..band_limit).map(|degree| (degree, 1)).collect())
    }

    /// The fields, the degrees and the orders of the coefficients.
    pub fn coefficient_shape(&self) -> [usize; 3] {
        [self.fields, self.band_limit, self.band_limit]
    }

    fn floats(&self) -> usize {
        let floats = 2 * self.fields * self.band_limit.pow(2);
        assert!(
            u32::try_from(floats).is_ok(),
            "{} fields of band-limit {} have {floats} floats, but one item may have at most 2³² − 1",
            self.fields,
            self.band_limit
        );
        floats
    }

    /// For each feature, its float among the coefficients, and the factor from that float to the feature.
    fn places(&self) -> Vec<(usize, f64)> {
        let mut next_field = vec![0; self.band_limit];
        let mut places = Vec::new();
        for &(degree, copies) in &self.blocks {
            for field in next_field[degree]..next_field[degree] + copies {
                let row = 2 * self.band_limit * (field * self.band_limit + degree);
                let factor = |m: usize| if m.is_multiple_of(2) { SQRT_2 } else { -SQRT_2 };
                places.extend((1..=degree).rev().map(|m| (row + 2 * m + 1, -factor(m))));
                places.push((row, 1.0));
                places.extend((1..=degree).map(|m| (row + 2 * m, factor(m))));
            }
            next_field[degree] += copies;
        }
        places
    }

    /// Takes coefficients, which may lack their highest orders, to features of this `shape`.
    pub fn features<const D: usize, const D2: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        shape: [usize; D2],
    ) -> Tensor<D2> {
        let floats = coefficients.into_interleaved();
        if shape.contains(&0) {
            return ops::reshape_empty(floats, shape);
        }
        let op = self.to_features.get_or_build(|| {
            Op::new(Sparse::new(self.floats(), self.places().into_iter().map(|place| [place])))
        });
        apply(op, pad_or_crop(floats, D - 1, 2 * self.band_limit, Ends::Last), shape)
    }

    /// Takes features to coefficients of this `shape`. The entries that no feature has are zero.
    pub fn coefficients<const D: usize, const D2: usize>(
        &self,
        features: Tensor<D>,
        mut shape: [usize; D2],
    ) -> ComplexTensor<D2> {
        shape[D2 - 1] *= 2;
        if shape.contains(&0) {
            return ComplexTensor::from_interleaved(ops::reshape_empty(features, shape));
        }
        let op = self.to_coefficients.get_or_build(|| {
            let mut sources = vec![None; self.floats()];
            for (feature, (float, factor)) in self.places().into_iter().enumerate() {
                sources[float] = Some((feature, factor.recip()));
            }
            Op::new(Sparse::new(features.dims()[D - 1], sources.into_iter()))
        });
        ComplexTensor::from_interleaved(apply(op, features, shape))
    }
}

fn apply<const D: usize, const D2: usize>(
    op: &Arc<Op<Sparse>>,
    input: Tensor<D>,
    shape: [usize; D2],
) -> Tensor<D2> {
    let width = op.definition().sizes[0];
    let items = input.shape().num_elements() / width;
    ops::in_full_precision(input, |input| {
        ops::reshape(sparse_product(op, ops::reshape(input, [1, 1, items, width])), shape)
    })
}
