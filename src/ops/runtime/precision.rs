//! f16 and bf16 are for storage. Every op computes in f32 or f64, and rounds once at its end.
//!
//! A call that takes several fields gives its result in the widest of their types.

use burn::tensor::{DType, Tensor};

/// The type in which a tensor of this type is computed.
pub(crate) fn full_precision(dtype: DType) -> DType {
    match dtype {
        DType::F64 => DType::F64,
        DType::QFloat(_) => panic!("a quantised tensor cannot be transformed: dequantise it first"),
        _ => DType::F32,
    }
}

/// Casts `tensor` to `dtype`. If it has that type already, no op is added to the graph.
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

/// The narrowest type that holds every value of both. For f16 beside bf16 that is f32.
pub(crate) fn common_type(first: DType, second: DType) -> DType {
    if first == second { first } else { wider(first, second) }
}

/// Casts both tensors to their [`common_type`].
pub(crate) fn promote<const D: usize, const D2: usize>(
    first: Tensor<D>,
    second: Tensor<D2>,
) -> (Tensor<D>, Tensor<D2>) {
    let dtype = common_type(first.dtype(), second.dtype());
    (cast(first, dtype), cast(second, dtype))
}

/// Runs `work` on two fields in f32 or f64. The result has the [`common_type`] of the two.
pub(crate) fn both_in_full_precision<const D: usize, const D2: usize, const D3: usize>(
    first: Tensor<D>,
    second: Tensor<D2>,
    work: impl FnOnce(Tensor<D>, Tensor<D2>) -> Tensor<D3>,
) -> Tensor<D3> {
    let dtype = common_type(first.dtype(), second.dtype());
    let working_type = full_precision(dtype);
    cast(work(cast(first, working_type), cast(second, working_type)), dtype)
}

/// The gap between 1 and the next number, in the type in which this one is computed.
pub(crate) fn epsilon(dtype: DType) -> f64 {
    if dtype == DType::F64 { f64::EPSILON } else { f32::EPSILON.into() }
}

/// The largest finite number of the type in which this one is computed.
pub(crate) fn largest(dtype: DType) -> f64 {
    if dtype == DType::F64 { f64::MAX } else { f32::MAX.into() }
}
