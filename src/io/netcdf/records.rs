//! Writes a classic file whose first axis grows. Each step is one record at the end of the file, so only the
//! count of records in the header is left to write at the finish.

use std::{
    io::{self, Seek, Write},
    path::Path,
};

use netcdf_reader::{NcAttrValue, NcAttribute, NcDimension, NcType};

use super::classic::{ClassicLayout, Declaration};
use crate::{
    file::Replacement,
    io::{
        description::{Attribute, Attributes},
        new_dataset::{NewArray, NewDataset},
        source::invalid,
    },
};

pub(in crate::io) struct RecordWriter {
    file: Replacement,
    header: Vec<u8>,
    /// Whether each array that grows is in f32.
    is_single: Vec<bool>,
    records: u64,
}

fn attributes(attributes: &Attributes) -> Vec<NcAttribute> {
    let attribute = |(name, value): (&String, &Attribute)| NcAttribute {
        name: name.clone(),
        value: match value {
            Attribute::Text(text) => NcAttrValue::Chars(text.clone()),
            Attribute::Numbers(numbers) => NcAttrValue::Doubles(numbers.clone()),
        },
    };
    attributes.iter().map(attribute).collect()
}

/// An array as a classic file declares it. An axis of length 0 is the one that grows.
pub(super) fn declare(array: &NewArray) -> Declaration {
    let dimension = |(name, size): &(String, usize)| NcDimension {
        name: name.clone(),
        size: *size as u64,
        is_unlimited: *size == 0,
    };
    Declaration {
        name: array.name.clone(),
        dimensions: array.axes.iter().map(dimension).collect(),
        dtype: if array.is_single { NcType::Float } else { NcType::Double },
        attributes: attributes(&array.attributes),
    }
}

impl RecordWriter {
    pub fn new(path: &Path, dataset: &NewDataset) -> io::Result<Self> {
        let mut declarations: Vec<_> =
            dataset.fixed.iter().chain(&dataset.growing).map(declare).collect();
        for variable in &mut declarations[dataset.fixed.len() + 1..] {
            variable.mark_missing(f64::NAN);
        }
        let layout =
            ClassicLayout::new(&attributes(&dataset.attributes), &Vec::from_iter(&declarations))?;
        let mut file = Replacement::new(path)?;
        file.out.write_all(&layout.header)?;
        // Floats need no padding, so the values follow each other in the order of the declarations.
        for value in dataset.fixed.iter().flat_map(|array| &array.values) {
            file.out.write_all(&value.to_be_bytes())?;
        }
        let is_single = dataset.growing.iter().map(|array| array.is_single).collect();
        Ok(Self { file, header: layout.header, is_single, records: 0 })
    }

    pub fn append(&mut self, array: usize, values: &[f64]) -> io::Result<()> {
        self.records += u64::from(array == 0);
        let bytes: Vec<u8> = if self.is_single[array] {
            values.iter().flat_map(|&value| (value as f32).to_be_bytes()).collect()
        } else {
            values.iter().flat_map(|value| value.to_be_bytes()).collect()
        };
        self.file.out.write_all(&bytes)
    }

    pub fn finish(mut self) -> io::Result<()> {
        let records =
            i32::try_from(self.records).map_err(|_| invalid("it has 2³¹ steps or more"))?;
        // The count follows the four bytes of the version, and in CDF-5 it has eight bytes of its own.
        let end = if self.header[3] == 5 { 12 } else { 8 };
        self.header[end - 4..end].copy_from_slice(&records.to_be_bytes());
        self.file.out.rewind()?;
        self.file.out.write_all(&self.header[..end])?;
        self.file.commit()
    }
}
