//! From a variable's stored numbers to its values, by the attributes of the CF conventions.

use std::io;

use netcdf_reader::{NcAttrValue, NcType};

use super::dataset::Entry;
use crate::io::source::invalid;

/// NetCDF's default fill for both kinds of float: 9.969e36.
const UNWRITTEN_FLOAT: f64 = (15_u128 << 119) as f64;

#[derive(Clone, Debug)]
pub(super) struct Packing {
    scale: f64,
    offset: f64,
    /// What a negative integer lacks, if `_Unsigned` says that it is not negative.
    wrap: f64,
    /// The stored numbers that the attributes mark as missing.
    marks: Vec<f64>,
    /// What NetCDF itself leaves where nothing was written, if no `_FillValue` replaces that.
    unwritten: Option<f64>,
    pub is_packed: bool,
    /// Whether the values are meant to be f32.
    pub is_single: bool,
}

/// An attribute's numbers, which some programs write as text.
fn numbers(entry: &Entry, name: &str) -> io::Result<Vec<f64>> {
    let Some(value) = entry.attribute(name) else { return Ok(Vec::new()) };
    let text = entry.text(name);
    let found = value.as_f64_vec().or_else(|| Some(vec![text.trim_end_matches('f').parse().ok()?]));
    found.ok_or_else(|| {
        invalid(format!("the {name} of {:?} is {text:?}, not a number", entry.path()))
    })
}

impl Packing {
    pub fn new(entry: &Entry) -> io::Result<Self> {
        let dtype = &entry.about.dtype;
        let first = |name| numbers(entry, name).map(|values| values.first().copied());
        let (scale, offset) = (first("scale_factor")?, first("add_offset")?);
        if [scale, offset].into_iter().flatten().any(|value| !value.is_finite()) {
            return Err(invalid(format!(
                "the scale_factor or add_offset of {:?} is not finite",
                entry.path()
            )));
        }
        let mut marks = numbers(entry, "_FillValue")?;
        let unwritten = match dtype {
            NcType::Float | NcType::Double => Some(UNWRITTEN_FLOAT),
            NcType::Short => Some((i16::MIN + 1).into()),
            NcType::UShort => Some(u16::MAX.into()),
            NcType::Int => Some((i32::MIN + 1).into()),
            NcType::UInt => Some(u32::MAX.into()),
            _ => None,
        };
        let unwritten = unwritten.filter(|_| marks.is_empty());
        // Text such as "none" marks nothing.
        marks.extend(numbers(entry, "missing_value").unwrap_or_default());
        if *dtype == NcType::Float {
            marks.iter_mut().for_each(|mark| *mark = f64::from(*mark as f32));
        }
        let is_unsigned = entry.text("_Unsigned").eq_ignore_ascii_case("true")
            && matches!(dtype, NcType::Byte | NcType::Short | NcType::Int);
        let factor = entry.attribute("scale_factor").or(entry.attribute("add_offset"));
        let (scale, offset) = (scale.unwrap_or(1.0), offset.unwrap_or(0.0));
        Ok(Self {
            scale,
            offset,
            wrap: if is_unsigned { 256_f64.powi(dtype.size().unwrap_or(0) as i32) } else { 0.0 },
            marks,
            unwritten: unwritten.filter(|_| !is_unsigned),
            is_packed: scale != 1.0 || offset != 0.0 || is_unsigned,
            is_single: match dtype {
                NcType::Float => true,
                NcType::Byte | NcType::UByte | NcType::Short | NcType::UShort => {
                    matches!(factor, Some(NcAttrValue::Floats(_)))
                }
                _ => false,
            },
        })
    }

    /// The mark to write in the place of a missing value, once the values are unpacked.
    pub fn mark(&self) -> f64 {
        self.marks.first().copied().filter(|_| !self.is_packed).unwrap_or(f64::NAN)
    }

    /// Each value, or `None` where it is missing.
    pub fn unpack(&self, stored: &[f64]) -> impl Iterator<Item = Option<f64>> {
        // Packing may use every integer, so there the default mark counts only if it fills a field.
        let unwritten =
            self.unwritten.filter(|mark| !self.is_packed || stored.iter().all(|own| own == mark));
        stored.iter().map(move |&number| {
            let unsigned = if number < 0.0 { number + self.wrap } else { number };
            let is_mark = |&mark: &f64| {
                mark == number || mark == unsigned || (mark.is_nan() && number.is_nan())
            };
            (!self.marks.iter().chain(&unwritten).any(is_mark))
                .then_some(self.offset + self.scale * unsigned)
        })
    }
}
