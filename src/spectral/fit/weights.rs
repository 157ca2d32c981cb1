//! The weights of a fit's samples, which are checked and scaled on the host.

use std::f64::consts::PI;

use burn::tensor::{Bool, Tensor, TensorData};

use crate::{
    Error,
    error::check_positive,
    util::{Constant, expect_floats},
};

/// Where the weights come from. A tensor broadcasts against the fields.
pub(in crate::spectral) enum Weighting<const D: usize> {
    /// The plan sets the weights, and a mask may leave samples out.
    Fixed {
        /// The roots of weights that sum to 4π, for each float of one field or for all alike.
        roots: Constant,
        /// True where a sample is missing.
        mask: Option<Tensor<D, Bool>>,
    },
    /// The user gives a weight for each sample.
    Given(Tensor<D>),
}

/// The weights of a batch, ready for the solver.
pub(super) struct Weights {
    /// The roots of the scaled weights, which broadcast against `[items, 1, rows, floats]`.
    pub roots: Tensor<4>,
    /// For each item, the weight in a steradian before the scaling: its weights' sum over 4π.
    pub densities: Vec<f64>,
}

impl<const D: usize> Weighting<D> {
    /// `shape` is that of the fields in samples, and `floats` holds them as `[items, 1, rows, floats]`.
    pub(super) async fn prepare(
        &self,
        shape: [usize; D],
        floats: &Tensor<4>,
    ) -> Result<Weights, Error> {
        let float_shape @ [items, _, rows, row_floats] = floats.dims();
        let columns = shape[D - 1];
        let width = row_floats / columns;
        match self {
            Self::Fixed { roots, mask } => {
                let mut roots = roots.beside(floats);
                if let Some(mask) = mask.clone() {
                    let mask = mask.expand(shape).reshape([items, rows, columns, 1]);
                    let mask = mask.expand([items, rows, columns, width]).reshape(float_shape);
                    roots = roots.expand(float_shape).mask_fill(mask.without_autodiff(), 0.0);
                }
                Ok(Weights { roots, densities: vec![1.0; items] })
            }
            Self::Given(weights) => {
                // Weights that several items share are read once.
                let mut own_shape = weights.dims();
                own_shape[D - 2..].copy_from_slice(&[rows, columns]);
                let values =
                    expect_floats(weights.clone().without_autodiff().expand(own_shape)).await;
                let (roots, densities) = scaled_roots(&values, rows * columns, width)?;
                own_shape[D - 1] = row_floats;
                let mut whole_shape = shape;
                whole_shape[D - 1] = row_floats;
                let target = (&floats.device(), floats.dtype());
                let roots = Tensor::<D>::from_data(TensorData::new(roots, own_shape), target);
                let of_item = |item| densities[source_item(item, &shape[..D - 2], &own_shape)];
                Ok(Weights {
                    roots: roots.expand(whole_shape).reshape(float_shape),
                    densities: (0..items).map(of_item).collect(),
                })
            }
        }
    }
}

/// Which item of a tensor is repeated into this item of the `leading` axes. `source` is that tensor's shape.
pub(super) fn source_item(mut item: usize, leading: &[usize], source: &[usize]) -> usize {
    let mut found = 0;
    let mut stride = 1;
    for (&size, &source_size) in leading.iter().zip(source).rev() {
        found += stride * (item % size % source_size);
        stride *= source_size;
        item /= size;
    }
    found
}

/// Scales each run of `count` weights to sum to 4π. Returns their roots, each repeated `width` times, and
/// what each run was divided by.
fn scaled_roots(
    weights: &[f64],
    count: usize,
    width: usize,
) -> Result<(Vec<f64>, Vec<f64>), Error> {
    if let Some(index) = weights.iter().position(|weight| !(weight.is_finite() && *weight >= 0.0)) {
        let value = weights[index];
        let expected = "0 or more, and finite";
        return Err(Error::InvalidPoint { index, name: "weight", value, expected });
    }
    let mut roots = Vec::with_capacity(width * weights.len());
    let mut densities = Vec::new();
    for of_field in weights.chunks(count) {
        // The largest is divided out first, so that the sum cannot overflow.
        let peak = of_field.iter().copied().fold(0.0, f64::max);
        check_positive("a field's largest weight", peak)?;
        let scale = 4.0 * PI / of_field.iter().map(|weight| weight / peak).sum::<f64>();
        for weight in of_field {
            roots.extend(std::iter::repeat_n((weight / peak * scale).sqrt(), width));
        }
        densities.push(peak / scale);
    }
    Ok((roots, densities))
}
