//! A complex tensor, since Burn has no complex type. Depends on `ops`.

mod arithmetic;
mod display;
mod polar;
mod shapes;
mod tensor;

pub use self::tensor::ComplexTensor;
