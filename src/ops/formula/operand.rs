//! The tensors that a formula takes, and the shape that they broadcast to.

use burn::tensor::Tensor;

/// A real tensor, or a complex one with its parts side by side along the last axis.
#[derive(Clone)]
pub(crate) struct Operand<const D: usize> {
    pub floats: Tensor<D>,
    /// The floats of one number: 1 if it is real, and 2 if it is complex.
    pub parts: usize,
}

impl<const D: usize> Operand<D> {
    pub fn real(floats: Tensor<D>) -> Self {
        Self { floats, parts: 1 }
    }

    pub fn complex(floats: Tensor<D>) -> Self {
        Self { floats, parts: 2 }
    }

    /// The shape in numbers, and not in floats.
    pub(super) fn shape(&self) -> [usize; D] {
        let mut shape = self.floats.dims();
        shape[D - 1] /= self.parts;
        shape
    }
}

/// The shape in floats of numbers that have so many `parts`.
pub(super) fn in_floats<const D: usize>(mut shape: [usize; D], parts: usize) -> [usize; D] {
    shape[D - 1] *= parts;
    shape
}

/// The shape that all operands have once their axes of size 1 are repeated. Panics if there is none.
#[track_caller]
pub(super) fn common_shape<const D: usize>(operands: &[Operand<D>]) -> [usize; D] {
    let mut common = [1; D];
    for operand in operands {
        let shape = operand.shape();
        let fits = common.iter().zip(shape).all(|(&a, b)| a == b || a == 1 || b == 1);
        assert!(fits, "shapes {common:?} and {shape:?} do not broadcast");
        common =
            std::array::from_fn(|axis| if shape[axis] == 1 { common[axis] } else { shape[axis] });
    }
    common
}
