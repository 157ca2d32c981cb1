//! Tables that the composed stages multiply by.

use std::sync::{Arc, Mutex, PoisonError};

use burn::tensor::{DType, Device, Tensor, TensorData};

/// A table computed on the host in f64, and uploaded once for each device and type that meets it.
///
/// It broadcasts against `[batch, spins, rows, columns]`. Clones share the uploads.
#[derive(Clone)]
pub(super) struct Constant(Arc<Table>);

struct Table {
    shape: [usize; 3],
    values: Box<dyn Fn() -> Vec<f64> + Send + Sync>,
    uploads: Mutex<Vec<(Device, Tensor<4>)>>,
}

impl Constant {
    pub fn new(shape: [usize; 3], values: impl Fn() -> Vec<f64> + Send + Sync + 'static) -> Self {
        Self(Arc::new(Table { shape, values: Box::new(values), uploads: Mutex::default() }))
    }

    /// The table on the device of `other`, and in its type.
    pub fn beside<const D: usize>(&self, other: &Tensor<D>) -> Tensor<4> {
        let (device, dtype) = (other.device().without_autodiff(), other.dtype());
        // The lock is not held while the table is built, for the reason that `Lazy` gives.
        self.find(&device, dtype, None).unwrap_or_else(|| {
            let [spins, rows, columns] = self.0.shape;
            let data = TensorData::new((self.0.values)(), [1, spins, rows, columns]);
            let fresh = Tensor::from_data(data, (&device, dtype));
            self.find(&device, dtype, Some(fresh.clone())).unwrap_or(fresh)
        })
    }

    /// The stored upload if there is one. If not, stores `fresh`.
    fn find(&self, device: &Device, dtype: DType, fresh: Option<Tensor<4>>) -> Option<Tensor<4>> {
        let mut uploads = self.0.uploads.lock().unwrap_or_else(PoisonError::into_inner);
        let found = uploads.iter().find(|(at, table)| at == device && table.dtype() == dtype);
        let found = found.map(|(_, table)| table.clone());
        if found.is_none() {
            uploads.extend(fresh.map(|table| (device.clone(), table)));
        }
        found
    }
}
