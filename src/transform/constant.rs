//! Tables that the composed stages multiply by.

use std::sync::Arc;

use burn::tensor::{DType, Device, Tensor, TensorData};

use crate::lazy::LazyMap;

/// A table computed on the host in f64, and uploaded once for each device and type that meets it.
///
/// It broadcasts against `[batch, spins, rows, columns]`. Clones share the uploads.
#[derive(Clone)]
pub(super) struct Constant(Arc<Table>);

struct Table {
    shape: [usize; 3],
    values: Box<dyn Fn() -> Vec<f64> + Send + Sync>,
    uploads: LazyMap<(Device, DType), Tensor<4>>,
}

impl Constant {
    pub fn new(shape: [usize; 3], values: impl Fn() -> Vec<f64> + Send + Sync + 'static) -> Self {
        Self(Arc::new(Table { shape, values: Box::new(values), uploads: LazyMap::default() }))
    }

    /// The table on the device of `other`, and in its type.
    pub fn beside<const D: usize>(&self, other: &Tensor<D>) -> Tensor<4> {
        let (device, dtype) = (other.device().without_autodiff(), other.dtype());
        self.0.uploads.get_or_build((device.clone(), dtype), || {
            let [spins, rows, columns] = self.0.shape;
            Tensor::from_data(
                TensorData::new((self.0.values)(), [1, spins, rows, columns]),
                (&device, dtype),
            )
        })
    }
}
