//! Tables that composed stages multiply by.

use std::{fmt, sync::Arc};

use burn::tensor::{DType, Device, Tensor, TensorData};

use super::lazy::LazyMap;

/// A table computed on the host in f64, and uploaded once for each device and type that meets it.
///
/// It broadcasts against `[batch, spins, rows, columns]`. Clones share the uploads.
#[derive(Clone)]
pub(crate) struct Constant(Arc<HostTable>);

struct HostTable {
    shape: [usize; 3],
    values: Box<dyn Fn() -> Vec<f64> + Send + Sync>,
    uploads: LazyMap<(Device, DType), Tensor<4>>,
}

impl Constant {
    pub fn new(shape: [usize; 3], values: impl Fn() -> Vec<f64> + Send + Sync + 'static) -> Self {
        Self(Arc::new(HostTable { shape, values: Box::new(values), uploads: LazyMap::default() }))
    }

    /// Makes a table of `value`(ℓ) for each degree.
    pub fn by_degree(degrees: usize, value: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::new([1, degrees, 1], move || (0..degrees).map(|l| value(l as f64)).collect())
    }

    /// A table that is 1 for each float of `[spins, degrees, columns]` complex coefficients that is
    /// ignored.
    ///
    /// `lowest` is each spin's lowest degree, and `orders` each column's m.
    pub fn ignored(
        lowest: Vec<usize>,
        degrees: usize,
        orders: impl IntoIterator<Item = i64>,
        real: bool,
    ) -> Self {
        let sizes: Vec<usize> = orders.into_iter().map(|m| m.unsigned_abs() as usize).collect();
        let columns = sizes.len();
        Self::new([lowest.len(), degrees, 2 * columns], move || {
            let floats = (0..lowest.len() * degrees * 2 * columns).map(|index| {
                let row = index / (2 * columns);
                let m = sizes[index / 2 % columns];
                row % degrees < m.max(lowest[row / degrees]) || (real && m == 0 && index % 2 == 1)
            });
            floats.map(f64::from).collect()
        })
    }

    /// Sets `x` to zero wherever the table is not. Unlike a product, this clears a NaN.
    pub fn clear(&self, x: Tensor<4>) -> Tensor<4> {
        let marked = self.beside(&x).not_equal_elem(0.0).expand(x.dims());
        x.mask_fill(marked, 0.0)
    }

    /// The table on the device of `other`, and in its type.
    pub fn beside<const D: usize>(&self, other: &Tensor<D>) -> Tensor<4> {
        let device = other.device().without_autodiff();
        let dtype = other.dtype();
        self.0.uploads.get_or_build((device.clone(), dtype), || {
            let [spins, rows, columns] = self.0.shape;
            Tensor::from_data(
                TensorData::new((self.0.values)(), [1, spins, rows, columns]),
                (&device, dtype),
            )
        })
    }
}

impl fmt::Debug for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Constant").field(&self.0.shape).finish()
    }
}
