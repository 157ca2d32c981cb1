//! Prints a complex tensor in the form of Burn's own.

use std::fmt;

use burn::tensor::DType;
use num_complex::Complex64;

use super::tensor::ComplexTensor;

/// A tensor with more values than this shows only [`EDGE`] at each end of each axis, as in Burn.
const MOST_VALUES: usize = 1000;
const EDGE: usize = 3;

/// Shows the values, the shape, the device and the type. A precision, as in `{:.3}`, applies to
/// both parts. This waits for the device.
impl<const D: usize> fmt::Display for ComplexTensor<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shape = self.dims();
        let values = if shape.contains(&0) { Vec::new() } else { self.to_values() };
        let style = Style {
            is_cut: values.len() > MOST_VALUES,
            is_f64: self.dtype() == DType::F64,
            rank: D,
        };
        f.write_str("ComplexTensor {\n  data:\n")?;
        style.write(f, &values, &shape)?;
        writeln!(f, ",\n  shape:  {shape:?},\n  device:  {:?},", self.device())?;
        write!(f, "  dtype:  {:?},\n}}", self.dtype().name())
    }
}

struct Style {
    is_cut: bool,
    is_f64: bool,
    rank: usize,
}

impl Style {
    fn write(
        &self,
        f: &mut fmt::Formatter<'_>,
        values: &[Complex64],
        shape: &[usize],
    ) -> fmt::Result {
        let Some((&count, inner)) = shape.split_first() else {
            let Complex64 { re, im } = values[0];
            let sign = if im.is_sign_negative() && !im.is_nan() { '-' } else { '+' };
            return write!(
                f,
                "{}{sign}{}i",
                self.number(re, f.precision()),
                self.number(im.abs(), f.precision())
            );
        };
        let gap = if inner.is_empty() {
            ", ".into()
        } else {
            format!(",\n{}", " ".repeat(self.rank - inner.len()))
        };
        let size = inner.iter().product::<usize>();
        let hidden = if self.is_cut { EDGE..count.saturating_sub(EDGE) } else { 0..0 };
        f.write_str("[")?;
        for index in (0..count).filter(|index| !hidden.contains(index) || *index == hidden.start) {
            f.write_str(if index > 0 { &gap } else { "" })?;
            if hidden.contains(&index) {
                f.write_str("...")?;
            } else {
                self.write(f, &values[index * size..][..size], inner)?;
            }
        }
        f.write_str("]")
    }

    fn number(&self, value: f64, precision: Option<usize>) -> String {
        match precision {
            Some(digits) => format!("{value:.digits$}"),
            None if self.is_f64 => format!("{value:?}"),
            None => format!("{:?}", value as f32),
        }
    }
}
