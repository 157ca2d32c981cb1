//! From a variable's stored numbers to its values, by the attributes of the CF conventions.

use std::{io, ops::Range};

use netcdf_reader::{NcAttrValue, NcType};

use super::entry::Entry;
use crate::io::{column::Column, source::invalid};

/// NetCDF's default fill for both kinds of float: 9.969e36.
const UNWRITTEN_FLOAT: f64 = (15_u128 << 119) as f64;

#[derive(Clone, Debug)]
pub(super) struct Packing {
    scale: f64,
    offset: f64,
    /// The integers that are meant, if `_Unsigned` says that they are not those of the stored type.
    meant: Option<Range<f64>>,
    /// The stored numbers that the attributes mark as missing.
    marks: Vec<f64>,
    /// What NetCDF itself leaves where nothing was written, if no `_FillValue` replaces that.
    unwritten: Option<f64>,
    pub is_packed: bool,
    is_integer: bool,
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
        let scale = first("scale_factor")?;
        let offset = first("add_offset")?;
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
        let count = 256_f64.powi(dtype.size().unwrap_or(0) as i32);
        let meant = match (entry.text("_Unsigned").to_lowercase().as_str(), dtype) {
            ("true", NcType::Byte | NcType::Short | NcType::Int) => Some(0.0..count),
            ("false", NcType::UByte | NcType::UShort | NcType::UInt) => {
                Some(-count / 2.0..count / 2.0)
            }
            _ => None,
        };
        let factor = entry.attribute("scale_factor").or(entry.attribute("add_offset"));
        let scale = scale.unwrap_or(1.0);
        let offset = offset.unwrap_or(0.0);
        Ok(Self {
            scale,
            offset,
            marks,
            unwritten: unwritten.filter(|_| meant.is_none()),
            is_packed: scale != 1.0 || offset != 0.0 || meant.is_some(),
            is_integer: !matches!(dtype, NcType::Float | NcType::Double),
            meant,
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

    /// Whether packing could have given a value the default fill, since it may use every integer.
    fn may_pack_into_fill(&self, stored: &[f64]) -> bool {
        self.is_packed
            && self.is_integer
            && stored.iter().any(|&number| Some(number) != self.unwritten)
    }

    /// Each value, or `None` where it is missing.
    pub fn unpack(&self, stored: &[f64]) -> impl Iterator<Item = Option<f64>> {
        let unwritten = self.unwritten.filter(|_| !self.may_pack_into_fill(stored));
        stored.iter().map(move |&number| {
            let meant = match &self.meant {
                Some(range) => {
                    range.start + (number - range.start).rem_euclid(range.end - range.start)
                }
                None => number,
            };
            let is_mark =
                |&mark: &f64| mark == number || mark == meant || (mark.is_nan() && number.is_nan());
            (!self.marks.iter().chain(&unwritten).any(is_mark))
                .then_some(self.offset + self.scale * meant)
        })
    }

    /// Turns stored numbers into values, with NaN where one is missing. It gives what [`unpack`](Self::unpack)
    /// does, in passes that the compiler can vectorise.
    pub fn unpack_in_place(&self, numbers: &mut [f64]) {
        if self.meant.is_some() {
            let values: Vec<f64> =
                self.unpack(numbers).map(|value| value.unwrap_or(f64::NAN)).collect();
            return numbers.copy_from_slice(&values);
        }
        let unwritten = self.unwritten.filter(|_| !self.may_pack_into_fill(numbers));
        for &mark in self.marks.iter().chain(&unwritten).filter(|mark| !mark.is_nan()) {
            numbers
                .iter_mut()
                .for_each(|number| *number = if *number == mark { f64::NAN } else { *number });
        }
        if self.is_packed {
            numbers.iter_mut().for_each(|number| *number = self.offset + self.scale * *number);
        }
    }

    /// One field of a variable, from its stored numbers.
    pub fn column(&self, entry: &Entry, stored: &[f64]) -> Column {
        let (values, observed) =
            self.unpack(stored).map(|value| (value.unwrap_or(0.0), value.is_some())).unzip();
        let doubtful = self.unwritten.filter(|fill| {
            self.may_pack_into_fill(stored) && !self.marks.contains(fill) && stored.contains(fill)
        });
        Column {
            name: entry.path(),
            unit: entry.text("units"),
            values,
            observed,
            single_precision: self.is_single,
            suspected_fill: doubtful.map(|fill| self.offset + self.scale * fill),
        }
    }
}
