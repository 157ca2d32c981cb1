//! Flex, Burn's CPU backend: turns tensors into slices for the CPU kernels, and back.

use std::{mem::MaybeUninit, slice};

use burn::{
    backend::Flex,
    tensor::{DType, Tensor, TensorData},
};
use burn_flex::FlexTensor;
use burn_std::{AccessError, AccessPolicy, AllocationController, AllocationProperty, Bytes};
use bytemuck::Pod;

use crate::ops::runtime::{
    cpu::{Float, pool::PooledBytes},
    place::Cpu,
};

/// Evaluates `$body` with `$float` as f64 or f32, whichever `$dtype` is.
macro_rules! with_float {
    ($dtype:expr, $float:ident => $body:expr) => {
        match $dtype {
            burn::tensor::DType::F64 => {
                type $float = f64;
                $body
            }
            burn::tensor::DType::F32 => {
                type $float = f32;
                $body
            }
            other => panic!("the kernels need f32 or f64, but got {other:?}"),
        }
    };
}
pub(crate) use with_float;

/// A CPU tensor's values in row-major order. They are copied only if they were not in that order.
#[derive(Clone)]
pub(crate) struct HostInput(FlexTensor);

impl HostInput {
    /// Borrows the values of a tensor, which must be outside autodiff.
    pub fn new<const D: usize>(_: Cpu, tensor: Tensor<D>) -> Self {
        let device = tensor.device();
        let Ok(tensor) = tensor.try_into_primitive::<Flex>() else {
            panic!("expected every tensor on the CPU, found one on {device:?}")
        };
        Self(if tensor.layout().contiguous_offsets().is_some() {
            tensor
        } else {
            tensor.to_contiguous()
        })
    }

    /// The tensor's values. `T` is its float type, or `u8` for its bytes.
    pub fn values<T: Pod>(&self) -> &[T] {
        let (start, end) = self.0.layout().contiguous_offsets().expect("the tensor is contiguous");
        let size = self.0.dtype().size();
        bytemuck::cast_slice(&self.0.bytes()[start * size..end * size])
    }

    /// The values for a kernel to write over, if no other tensor shares their memory and they fill it.
    pub fn values_mut<T: Pod>(&mut self) -> Option<&mut [T]> {
        if self.values::<u8>().len() != self.0.bytes().len() {
            return None;
        }
        with_float!(self.0.dtype(), F => self.0.try_storage_mut::<F>().map(bytemuck::cast_slice_mut))
    }

    /// Hands the tensor back to Burn.
    pub fn into_tensor<const D: usize>(self) -> Tensor<D> {
        Tensor::from_primitive::<Flex>(self.0)
    }
}

/// A CPU tensor whose values are arbitrary until a kernel has written every one.
pub(crate) struct HostOutput<const D: usize> {
    bytes: PooledBytes,
    shape: [usize; D],
    dtype: DType,
}

impl<const D: usize> HostOutput<D> {
    pub fn new(_: Cpu, shape: [usize; D], dtype: DType) -> Self {
        Self {
            bytes: PooledBytes::new(shape.iter().product::<usize>() * dtype.size()),
            shape,
            dtype,
        }
    }

    /// The values for a kernel to write. `T` is the tensor's float type, or `u8` for its bytes.
    pub fn values<T: Pod>(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(self.bytes.bytes_mut())
    }

    /// A small tensor of values that were found in f64.
    pub fn rounded(cpu: Cpu, values: &[f64], shape: [usize; D], dtype: DType) -> Tensor<D> {
        let mut output = Self::new(cpu, shape, dtype);
        assert_eq!(values.len(), shape.iter().product::<usize>());
        with_float!(dtype, T => for (target, &value) in output.values::<T>().iter_mut().zip(values) {
            *target = T::round_from(value);
        });
        output.finish()
    }

    /// Hands the bytes to Burn, which gives them back to the pool when the tensor is dropped.
    pub fn finish(self) -> Tensor<D> {
        let length = self.bytes.bytes().len();
        // SAFETY: the buffer has `length` bytes, all initialised.
        let bytes = unsafe { Bytes::from_controller(Box::new(self.bytes), length) };
        let data = TensorData::from_bytes(bytes, self.shape, self.dtype);
        Tensor::from_primitive::<Flex>(FlexTensor::from_data(data))
    }
}

impl AllocationController for PooledBytes {
    fn alloc_align(&self) -> usize {
        // Burn gives its copies this alignment, and supports none higher.
        align_of::<u128>()
    }

    fn property(&self) -> AllocationProperty {
        AllocationProperty::Native
    }

    unsafe fn memory_mut(
        &mut self,
        _: AccessPolicy,
    ) -> Result<&mut [MaybeUninit<u8>], AccessError> {
        let bytes = self.bytes_mut();
        // SAFETY: the layouts are the same, and the caller writes only initialised bytes.
        Ok(unsafe { slice::from_raw_parts_mut(bytes.as_mut_ptr().cast(), bytes.len()) })
    }

    fn memory(&self, _: AccessPolicy) -> Result<&[MaybeUninit<u8>], AccessError> {
        let bytes = self.bytes();
        // SAFETY: the layouts are the same.
        Ok(unsafe { slice::from_raw_parts(bytes.as_ptr().cast(), bytes.len()) })
    }
}
