//! Flex, Burn's CPU backend: hands slices to the CPU kernels.

use burn::{
    backend::Flex,
    tensor::{DType, Element, TensorData},
};
use burn_flex::FlexTensor;

use crate::ops::{
    Call, HarmonicOps,
    cpu::{self, Float},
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
    let mut output = cpu::zeros::<T>(call.shape.num_elements());
    if !output.is_empty() {
        let input = if input.as_slice::<T>().is_some() { input } else { input.to_contiguous() };
        let input = input.as_slice::<T>().expect("a contiguous tensor is a slice");
        cpu::apply(&call.operator, call.direction, input, &mut output);
    }
    FlexTensor::from_data(TensorData::new(output, call.shape))
}
