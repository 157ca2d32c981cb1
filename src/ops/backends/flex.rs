//! Flex, Burn's CPU backend: hands slices to the CPU kernels.

use std::{mem::MaybeUninit, slice};

use burn::{
    backend::Flex,
    tensor::{DType, Element, Shape, TensorData},
};
use burn_flex::FlexTensor;
use burn_std::{AccessError, AccessPolicy, AllocationController, AllocationProperty, Bytes};

use crate::ops::{
    Call, HarmonicOps,
    cpu::{self, Buffer, Float},
};

impl HarmonicOps for Flex {
    fn apply_operator(input: FlexTensor, call: Call) -> FlexTensor {
        match input.dtype() {
            DType::F32 => apply::<f32>(input, call),
            DType::F64 => apply::<f64>(input, call),
            other => panic!("the transforms need f32 or f64, but got {other:?}"),
        }
    }
}

fn apply<T: Float + Element>(input: FlexTensor, call: Call) -> FlexTensor {
    let (length, dtype) = (call.shape.num_elements() * size_of::<T>(), input.dtype());
    let mut output = Buffer::new(length);
    if length > 0 {
        let input = if input.as_slice::<T>().is_some() { input } else { input.to_contiguous() };
        let input = input.as_slice::<T>().expect("a contiguous tensor is a slice");
        let output = bytemuck::cast_slice_mut(output.bytes_mut());
        cpu::apply(&call.operator, call.direction, input, output);
    }
    FlexTensor::from_data(into_data(output, call.shape, dtype))
}

/// Hands a buffer to Burn, which gives it back to the pool when it is dropped.
pub(in crate::ops) fn into_data(buffer: Buffer, shape: Shape, dtype: DType) -> TensorData {
    let length = buffer.bytes().len();
    // SAFETY: the buffer has `length` bytes, all initialised.
    let bytes = unsafe { Bytes::from_controller(Box::new(buffer), length) };
    TensorData::from_bytes(bytes, shape, dtype)
}

impl AllocationController for Buffer {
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
