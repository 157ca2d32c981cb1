//! What a new file holds besides its fields: coordinates of its own, or all that another file has.

use std::io;

use netcdf_reader::{NcAttrValue, NcAttribute, NcDimension, NcType};

use super::{
    classic::Declaration,
    dataset::{Backend, Store},
    entry::Entry,
    parser::parsed,
    placing::Placing,
    records::declare,
    variable::GriddedVariable,
};
use crate::{
    LatLonGrid,
    io::{
        new_dataset::{NewArray, OF_STORAGE, is_legal_name},
        source::invalid,
    },
};

pub(super) struct Template {
    pub attributes: Vec<NcAttribute>,
    /// The variables that are written whole, with their bytes.
    pub others: Vec<(Declaration, Vec<u8>)>,
    /// The variables that are written a field at a time. All have the same axes.
    pub fields: Vec<Fields>,
    /// Which of those axes are the latitude and the longitude, or which one lists the points.
    pub grid_axes: Vec<usize>,
    pub left_out: Vec<String>,
}

/// A variable of floats.
pub(super) struct Fields {
    pub declaration: Declaration,
    /// What stands for a missing value.
    pub mark: f64,
}

fn dimension(name: &str, size: usize) -> NcDimension {
    NcDimension { name: name.into(), size: size as u64, is_unlimited: false }
}

fn text(name: &str, text: &str) -> NcAttribute {
    NcAttribute { name: name.into(), value: NcAttrValue::Chars(text.into()) }
}

impl Fields {
    fn new(
        name: &str,
        dimensions: Vec<NcDimension>,
        attributes: Vec<NcAttribute>,
        mark: f64,
        is_single: bool,
    ) -> Self {
        let dtype = if is_single { NcType::Float } else { NcType::Double };
        let mut declaration = Declaration { name: name.into(), dimensions, dtype, attributes };
        declaration.mark_missing(mark);
        Self { declaration, mark }
    }

    /// Unpacked values with the name, the axes and the other attributes of a variable.
    fn like(GriddedVariable { entry, packing, .. }: &GriddedVariable, is_single: bool) -> Self {
        let mut attributes = entry.about.attributes.clone();
        attributes.retain(|attribute| !OF_STORAGE.contains(&attribute.name.as_str()));
        let mark = Some(packing.mark())
            .filter(|mark| !is_single || (*mark as f32).is_finite())
            .unwrap_or(f64::NAN);
        Self::new(&entry.about.name, entry.about.dimensions.clone(), attributes, mark, is_single)
    }

    /// The unit of the fields, or nothing.
    pub fn unit(&self) -> String {
        let unit = self.declaration.attributes.iter().find(|attribute| attribute.name == "units");
        unit.and_then(|unit| unit.value.as_string())
            .unwrap_or_default()
            .trim_matches(['\0', ' '])
            .into()
    }

    pub fn set_unit(&mut self, unit: &str) {
        self.declaration.attributes.retain(|attribute| attribute.name != "units");
        self.declaration.attributes.push(text("units", unit));
    }
}

/// An array of numbers in a Zarr store, as floats, which every version of a classic file holds.
#[cfg(feature = "zarr")]
fn copy_numbers(dataset: &Store, entry: &Entry) -> io::Result<Option<(Declaration, Vec<u8>)>> {
    if !super::axes::is_numeric(entry) || entry.bytes() == 0 {
        return Ok(None);
    }
    let about = entry.about.clone();
    let is_single = about.dtype == NcType::Float;
    let fill = entry.attribute("_FillValue").and_then(|fill| fill.as_f64_vec()?.first().copied());
    let dtype = if is_single { NcType::Float } else { NcType::Double };
    let mut declaration = Declaration {
        name: about.name,
        dimensions: about.dimensions,
        dtype,
        attributes: about.attributes,
    };
    if let Some(fill) = fill {
        declaration.mark_missing(fill);
    }
    let numbers = dataset.read_whole(entry)?.into_iter();
    let bytes = if is_single {
        numbers.flat_map(|number| (number as f32).to_be_bytes()).collect()
    } else {
        numbers.flat_map(f64::to_be_bytes).collect()
    };
    Ok(Some((declaration, bytes)))
}

/// A variable as a classic file holds it, if it can. Strings become rows of characters.
fn copy(dataset: &Store, entry: &Entry) -> io::Result<Option<(Declaration, Vec<u8>)>> {
    let about = entry.about.clone();
    let path = &entry.key;
    #[allow(clippy::infallible_destructuring_match, reason = "a feature adds a backend")]
    let parser = match &dataset.backend {
        Backend::Netcdf { parser, .. } => parser,
        #[cfg(feature = "zarr")]
        Backend::Zarr(_) => return copy_numbers(dataset, entry),
    };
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
    pub fn new(
        name: &str,
        grid: &LatLonGrid,
        batch_shape: &[usize],
        is_single: bool,
    ) -> io::Result<Self> {
        let coordinates = NewArray::of_grid(grid);
        let is_taken =
            coordinates.iter().any(|array| array.name == name || array.axes[0].0 == name);
        if !is_legal_name(name) || is_taken || name.starts_with("axis_") {
            return Err(invalid(format!("a variable cannot be named {name:?}")));
        }
        let others = coordinates.map(|array| {
            (declare(&array), array.values.iter().flat_map(|value| value.to_be_bytes()).collect())
        });
        let of_grid = others[..grid.stored_shape().len()]
            .iter()
            .map(|(coordinate, _)| coordinate.dimensions[0].clone());
        let batch = batch_shape
            .iter()
            .enumerate()
            .map(|(axis, &size)| dimension(&format!("axis_{axis}"), size));
        let dimensions: Vec<_> = batch.chain(of_grid).collect();
        let attributes = Vec::from_iter(grid.is_list().then(|| text("coordinates", "lat lon")));
        Ok(Self {
            attributes: vec![text("Conventions", "CF-1.8")],
            others: others.into(),
            grid_axes: (batch_shape.len()..dimensions.len()).collect(),
            fields: vec![Fields::new(name, dimensions, attributes, f64::NAN, is_single)],
            left_out: Vec::new(),
        })
    }

    /// `variables` are one or more, of one file.
    pub fn like(variables: &[&GriddedVariable], is_single: bool) -> io::Result<Self> {
        let GriddedVariable { dataset, entry, grid_axes, named_coordinates, .. } = variables[0];
        let is_alike = |(place, other): (usize, &&GriddedVariable)| {
            other.entry.about.dimensions == entry.about.dimensions
                && other.grid() == variables[0].grid()
                && variables[..place]
                    .iter()
                    .all(|earlier| earlier.entry.about.name != other.entry.about.name)
        };
        if !variables.iter().enumerate().all(is_alike) {
            return Err(invalid(
                "variables that are written together need the same axes, and different names",
            ));
        }
        let is_rewritten =
            |other: &Entry| variables.iter().any(|variable| variable.name() == other.path());
        let mut others = Vec::<(Declaration, _)>::new();
        let mut left_out = Vec::new();
        for other in dataset.beside(entry).into_iter().filter(|other| !is_rewritten(other)) {
            let name = &other.about.name;
            let is_hidden = variables.iter().any(|variable| variable.entry.about.name == *name)
                || others.iter().any(|(copied, _)| copied.name == *name);
            let is_gridded = Placing::of(dataset, other, named_coordinates.as_ref()).is_some();
            match if is_hidden || is_gridded { None } else { copy(dataset, other)? } {
                Some(found) => others.push(found),
                None => left_out.push(other.path()),
            }
        }
        let elsewhere = dataset
            .entries
            .iter()
            .filter(|other| !entry.group.starts_with(&other.group) && !is_rewritten(other));
        left_out.extend(elsewhere.map(Entry::path));
        Ok(Self {
            attributes: dataset.attributes.clone(),
            others,
            fields: variables.iter().map(|variable| Fields::like(variable, is_single)).collect(),
            grid_axes: grid_axes.clone(),
            left_out,
        })
    }
}
