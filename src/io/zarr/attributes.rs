//! Converts attributes between JSON and the forms of NetCDF and of a description.

use base64::{Engine, engine::general_purpose::STANDARD};
use netcdf_reader::{NcAttrValue, NcAttribute};
use serde_json::{Map, Value};

use crate::io::description::{Attribute, Attributes};

/// The attribute in which xarray names the axes of an array of Zarr 2.
pub(super) const AXIS_NAMES: &str = "_ARRAY_DIMENSIONS";

/// A number, or the text that stands for one that is not finite.
pub(super) fn number(value: &Value) -> Option<f64> {
    match value.as_str() {
        Some(text @ ("NaN" | "Infinity" | "-Infinity")) => text.parse().ok(),
        _ => value.as_f64(),
    }
}

/// Attributes as NetCDF would hold them. Anything that is neither numbers nor text becomes its JSON.
pub(super) fn from_json(attributes: &Map<String, Value>) -> Vec<NcAttribute> {
    let attribute = |(name, value): (&String, &Value)| {
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        // In Zarr 3, xarray writes the fill of floats as the Base64 of an f64.
        let packed = value
            .as_str()
            .filter(|_| name == "_FillValue")
            .and_then(|text| STANDARD.decode(text).ok());
        let whole = |item: &Value| i32::try_from(item.as_i64()?).ok();
        let value = (packed.and_then(|bytes| {
            Some(NcAttrValue::Doubles(vec![f64::from_le_bytes(bytes.try_into().ok()?)]))
        }))
        .or_else(|| items.iter().map(whole).collect::<Option<_>>().map(NcAttrValue::Ints))
        .or_else(|| items.iter().map(number).collect::<Option<_>>().map(NcAttrValue::Doubles))
        .unwrap_or_else(|| {
            NcAttrValue::Chars(value.as_str().map_or_else(|| value.to_string(), Into::into))
        });
        NcAttribute { name: name.clone(), value }
    };
    attributes
        .iter()
        .filter(|(name, value)| *name != AXIS_NAMES && !value.is_null())
        .map(attribute)
        .collect()
}

pub(super) fn to_json(attributes: &Attributes) -> Value {
    let number = |number: &f64| match *number {
        f64::INFINITY => "Infinity".into(),
        f64::NEG_INFINITY => "-Infinity".into(),
        number if number.is_nan() => "NaN".into(),
        number => Value::from(number),
    };
    let value = |attribute: &Attribute| match attribute {
        Attribute::Text(text) => text.as_str().into(),
        Attribute::Numbers(numbers) if numbers.len() == 1 => number(&numbers[0]),
        Attribute::Numbers(numbers) => numbers.iter().map(number).collect(),
    };
    Value::Object(
        attributes.iter().map(|(name, attribute)| (name.clone(), value(attribute))).collect(),
    )
}
