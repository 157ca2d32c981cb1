//! f16 and bf16 are for storage. Every op computes in f32 or f64, and rounds once at its end.

use burn::tensor::{DType, Tensor};

/// The type in which a tensor of this type is computed.
pub(crate) fn full_precision(dtype: DType) -> DType {
    match dtype {
        DType::F64 => DType::F64,
        DType::QFloat(_) => panic!("a quantised tensor cannot be transformed: dequantise it first"),
        _ => DType::F32,
    }
}

/// `tensor` in `dtype`, with no op at all if it has that type.
pub(crate) fn cast<const D: usize>(tensor: Tensor<D>, dtype: DType) -> Tensor<D> {
    if tensor.dtype() == dtype { tensor } else { tensor.cast(dtype) }
}

/// Runs `work` in f32 if `input` has half precision. The result has the input's type.
pub(crate) fn in_full_precision<const D: usize, const D2: usize>(
    input: Tensor<D>,
    work: impl FnOnce(Tensor<D>) -> Tensor<D2>,
) -> Tensor<D2> {
    let dtype = input.dtype();
    cast(work(cast(input, full_precision(dtype))), dtype)
}

/// The type in which tensors of these two types are computed together.
pub(crate) fn wider(first: DType, second: DType) -> DType {
    if first == DType::F64 { first } else { full_precision(second) }
}
