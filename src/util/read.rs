//! Reads from a device. A browser cannot wait for its GPU, so every read is a future at heart.

use burn::tensor::Tensor;
use burn_std::reader::try_read_sync;

/// The values in row-major order, or the device's reason for having none.
pub(crate) async fn read_floats<const D: usize>(tensor: Tensor<D>) -> Result<Vec<f64>, String> {
    if tensor.dims().contains(&0) {
        return Ok(Vec::new());
    }
    let data =
        tensor.without_autodiff().into_data_async().await.map_err(|error| error.to_string())?;
    data.try_into_vec_as::<f64>().map_err(|error| error.to_string())
}

/// Reads a tensor's values, and panics if the device has failed, as in Burn.
pub(crate) async fn expect_floats<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    read_floats(tensor).await.unwrap_or_else(|reason| panic!("cannot read a tensor: {reason}"))
}

/// Waits for a future that reads from a device.
#[track_caller]
pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    try_read_sync(future).expect("a browser cannot wait for its GPU: use this call's `_async` form")
}
