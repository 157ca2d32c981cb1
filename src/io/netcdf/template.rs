//! What a new file holds besides its fields: coordinates of its own, or all that another file has.

use std::io;

use netcdf_reader::{NcAttrValue, NcAttribute, NcDimension, NcType};

use super::{
    axes, classic::Declaration, dataset::Dataset, entry::Entry, parser::parsed,
    variable::GriddedVariable,
};
use crate::{LatLonGrid, io::source::invalid};

/// Attributes that describe the stored numbers, and would be untrue of new values.
const OF_STORAGE: [&str; 8] = [
    "scale_factor",
    "add_offset",
    "_Unsigned",
    "valid_range",
    "valid_min",
    "valid_max",
    "actual_range",
    "unpacked_valid_range",
];

pub(super) struct Template {
    pub attributes: Vec<NcAttribute>,
    /// The variables that are written whole, with their bytes.
    pub others: Vec<(Declaration, Vec<u8>)>,
    pub fields: Declaration,
    /// Which of its axes are the latitude and the longitude.
    pub axes: [usize; 2],
    /// What stands for a missing value.
    pub mark: f64,
    pub left_out: Vec<String>,
}

fn dimension(name: &str, size: usize) -> NcDimension {
    NcDimension { name: name.into(), size: size as u64, is_unlimited: false }
}

fn text(name: &str, text: &str) -> NcAttribute {
    NcAttribute { name: name.into(), value: NcAttrValue::Chars(text.into()) }
}

/// A variable of floats whose missing values are `mark`.
fn floats(
    name: &str,
    dimensions: Vec<NcDimension>,
    mut attributes: Vec<NcAttribute>,
    mark: f64,
    is_single: bool,
) -> Declaration {
    let value = if is_single {
        NcAttrValue::Floats(vec![mark as f32])
    } else {
        NcAttrValue::Doubles(vec![mark])
    };
    if attributes.iter().all(|attribute| attribute.name != "_FillValue") {
        attributes.push(NcAttribute { name: "_FillValue".into(), value: value.clone() });
    }
    let marks = attributes
        .iter_mut()
        .filter(|attribute| ["_FillValue", "missing_value"].contains(&attribute.name.as_str()));
    marks.for_each(|attribute| attribute.value = value.clone());
    Declaration {
        name: name.into(),
        dimensions,
        dtype: if is_single { NcType::Float } else { NcType::Double },
        attributes,
    }
}

/// A variable as a classic file holds it, if it can. Strings become rows of characters.
fn copy(dataset: &Dataset, entry: &Entry) -> io::Result<Option<(Declaration, Vec<u8>)>> {
    let about = entry.about.clone();
    let path = &entry.key;
    let parser = &dataset.parser;
    let count = entry.shape().into_iter().fold(1, u64::saturating_mul);
    dataset.check_expansion(entry, count)?;
    let mut declaration = Declaration {
        name: about.name,
        dimensions: about.dimensions,
        dtype: about.dtype,
        attributes: about.attributes,
    };
    macro_rules! numbers {
        ($type:ty) => {
            parsed(|| parser.read_variable::<$type>(path))?
                .iter()
                .flat_map(|x| x.to_be_bytes())
                .collect()
        };
    }
    let rows = |width: usize, lines: Vec<String>| {
        let padded =
            |line: String| line.into_bytes().into_iter().chain(std::iter::repeat(0)).take(width);
        lines.into_iter().flat_map(padded).collect()
    };
    let bytes: Vec<u8> = match declaration.dtype {
        _ if count == 0 => return Ok(None),
        NcType::Byte => numbers!(i8),
        NcType::UByte => numbers!(u8),
        NcType::Short => numbers!(i16),
        NcType::UShort => numbers!(u16),
        NcType::Int => numbers!(i32),
        NcType::UInt => numbers!(u32),
        NcType::Int64 => numbers!(i64),
        NcType::UInt64 => numbers!(u64),
        NcType::Float => numbers!(f32),
        NcType::Double => numbers!(f64),
        NcType::Char => {
            let width = declaration.dimensions.last().map_or(1, |last| last.size as usize);
            rows(width, parsed(|| parser.read_variable_as_strings(path))?)
        }
        NcType::String => {
            let lines = parsed(|| parser.read_variable_as_strings(path))?;
            let width = lines.iter().map(String::len).max().unwrap_or(0).max(1);
            dataset.check_expansion(entry, count.saturating_mul(width as u64) / 8)?;
            declaration
                .dimensions
                .push(dimension(&format!("{}_characters", declaration.name), width));
            declaration.attributes.retain(|attribute| {
                !["_FillValue", "_Encoding"].contains(&attribute.name.as_str())
            });
            declaration.attributes.push(text("_Encoding", "utf-8"));
            declaration.dtype = NcType::Char;
            rows(width, lines)
        }
        _ => return Ok(None),
    };
    let expected = declaration
        .dimensions
        .iter()
        .fold(declaration.dtype.size().unwrap_or(0) as u64, |bytes, axis| {
            bytes.saturating_mul(axis.size)
        });
    Ok((bytes.len() as u64 == expected).then_some((declaration, bytes)))
}

impl Template {
    /// The unit of the fields, or nothing.
    pub fn unit(&self) -> String {
        let unit = self.fields.attributes.iter().find(|attribute| attribute.name == "units");
        unit.and_then(|unit| unit.value.as_string())
            .unwrap_or_default()
            .trim_matches(['\0', ' '])
            .into()
    }

    pub fn set_unit(&mut self, unit: &str) {
        self.fields.attributes.retain(|attribute| attribute.name != "units");
        self.fields.attributes.push(text("units", unit));
    }

    pub fn new(
        name: &str,
        grid: &LatLonGrid,
        batch_shape: &[usize],
        is_single: bool,
    ) -> io::Result<Self> {
        let is_legal = name.starts_with(|c: char| c.is_alphanumeric() || c == '_')
            && !name.contains(|c: char| c == '/' || c.is_control())
            && !name.ends_with(' ')
            && name.len() <= 256;
        if !is_legal || ["lat", "lon"].contains(&name) || name.starts_with("axis_") {
            return Err(invalid(format!("a variable cannot be named {name:?}")));
        }
        let coordinates = [
            ("lat", "latitude", "degrees_north", grid.latitudes()),
            ("lon", "longitude", "degrees_east", grid.longitudes()),
        ];
        let others = coordinates.map(|(name, meaning, unit, values)| {
            let attributes = vec![text("standard_name", meaning), text("units", unit)];
            let coordinate = Declaration {
                name: name.into(),
                dimensions: vec![dimension(name, values.len())],
                dtype: NcType::Double,
                attributes,
            };
            (coordinate, values.iter().flat_map(|value| value.to_be_bytes()).collect())
        });
        let batch = batch_shape
            .iter()
            .enumerate()
            .map(|(axis, &size)| dimension(&format!("axis_{axis}"), size));
        let dimensions = batch
            .chain(others.iter().map(|(coordinate, _)| coordinate.dimensions[0].clone()))
            .collect();
        Ok(Self {
            attributes: vec![text("Conventions", "CF-1.8")],
            others: others.into(),
            fields: floats(name, dimensions, Vec::new(), f64::NAN, is_single),
            axes: [batch_shape.len(), batch_shape.len() + 1],
            mark: f64::NAN,
            left_out: Vec::new(),
        })
    }

    pub fn like(variable: &GriddedVariable, is_single: bool) -> io::Result<Self> {
        let GriddedVariable { dataset, entry, packing, axes, .. } = variable;
        let chosen =
            variable.named_coordinates.as_ref().map(|names| names.each_ref().map(String::as_str));
        let mut others = Vec::<(Declaration, _)>::new();
        let mut left_out = Vec::new();
        for other in dataset.beside(entry).into_iter().filter(|other| other.path() != entry.path())
        {
            let name = &other.about.name;
            let is_hidden =
                *name == entry.about.name || others.iter().any(|(copied, _)| copied.name == *name);
            match if is_hidden || axes::find(dataset, other, chosen).is_some() {
                None
            } else {
                copy(dataset, other)?
            } {
                Some(found) => others.push(found),
                None => left_out.push(other.path()),
            }
        }
        left_out.extend(
            dataset
                .entries
                .iter()
                .filter(|other| !entry.group.starts_with(&other.group))
                .map(Entry::path),
        );
        let mut attributes = entry.about.attributes.clone();
        attributes.retain(|attribute| !OF_STORAGE.contains(&attribute.name.as_str()));
        let mark = Some(packing.mark())
            .filter(|mark| !is_single || (*mark as f32).is_finite())
            .unwrap_or(f64::NAN);
        let fields =
            floats(&entry.about.name, entry.about.dimensions.clone(), attributes, mark, is_single);
        Ok(Self {
            attributes: dataset.attributes.clone(),
            others,
            fields,
            axes: *axes,
            mark,
            left_out,
        })
    }
}
