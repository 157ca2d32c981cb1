//! The header of a classic file, and where each value lies after it.
//!
//! It is CDF-2, which every reader opens, unless a type or a size needs CDF-5. Every number is
//! big-endian, and every list is padded to 4 bytes.

use std::io;

use netcdf_reader::{NcAttrValue, NcAttribute, NcDimension, NcType};

use crate::io::source::invalid;

const DIMENSIONS: u32 = 10;
const VARIABLES: u32 = 11;
const ATTRIBUTES: u32 = 12;
/// The last type of CDF-2, and the most bytes in one of its variables or records.
const LAST_OLD_TYPE: u32 = 6;
const MOST_OLD_BYTES: u64 = i32::MAX as u64 - 3;

/// One variable of a new file.
pub(super) struct Declaration {
    pub name: String,
    pub dimensions: Vec<NcDimension>,
    pub dtype: NcType,
    pub attributes: Vec<NcAttribute>,
}

impl Declaration {
    /// Says that `mark` stands for a missing value, in a variable of floats.
    pub fn mark_missing(&mut self, mark: f64) {
        let value = match self.dtype {
            NcType::Float => NcAttrValue::Floats(vec![mark as f32]),
            _ => NcAttrValue::Doubles(vec![mark]),
        };
        if self.attributes.iter().all(|attribute| attribute.name != "_FillValue") {
            self.attributes.push(NcAttribute { name: "_FillValue".into(), value: value.clone() });
        }
        let marks = self
            .attributes
            .iter_mut()
            .filter(|attribute| ["_FillValue", "missing_value"].contains(&attribute.name.as_str()));
        marks.for_each(|attribute| attribute.value = value.clone());
    }
}

/// Where one variable's values lie.
pub(super) struct Placement {
    pub start: u64,
    /// The bytes from one index to the next, along each axis.
    pub strides: Vec<u64>,
}

/// An attribute's type, how many values it has, and their bytes. Several strings become lines.
fn encode(value: &NcAttrValue) -> Option<(u32, usize, Vec<u8>)> {
    macro_rules! numbers {
        ($($variant:ident: $dtype:ident),*) => {
            match value {
                $(NcAttrValue::$variant(numbers) => (NcType::$dtype, numbers.iter().flat_map(|x| x.to_be_bytes()).collect()),)*
                NcAttrValue::Chars(text) => (NcType::Char, text.as_bytes().to_vec()),
                NcAttrValue::Strings(lines) => (NcType::Char, lines.join("\n").into_bytes()),
                NcAttrValue::UserDefined { .. } => return None,
            }
        };
    }
    let (dtype, bytes): (_, Vec<u8>) = numbers!(
        Bytes: Byte, Shorts: Short, Ints: Int, Floats: Float, Doubles: Double,
        UBytes: UByte, UShorts: UShort, UInts: UInt, Int64s: Int64, UInt64s: UInt64
    );
    Some((dtype.classic_type_code()?, bytes.len() / dtype.size().ok()?, bytes))
}

struct HeaderBytes {
    bytes: Vec<u8>,
    is_cdf5: bool,
}

impl HeaderBytes {
    fn count(&mut self, count: u64) {
        self.bytes.extend(&count.to_be_bytes()[if self.is_cdf5 { 0 } else { 4 }..]);
    }

    fn padded(&mut self, count: usize, bytes: &[u8]) {
        self.count(count as u64);
        self.bytes.extend(bytes);
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
    }

    fn name(&mut self, name: &str) {
        self.padded(name.len(), name.as_bytes());
    }

    fn list(&mut self, tag: u32, count: usize) {
        self.bytes.extend(if count == 0 { 0 } else { tag }.to_be_bytes());
        self.count(count as u64);
    }

    fn attributes(&mut self, attributes: &[NcAttribute]) {
        let known: Vec<_> = attributes
            .iter()
            .filter_map(|attribute| Some((&attribute.name, encode(&attribute.value)?)))
            .collect();
        self.list(ATTRIBUTES, known.len());
        for (name, (code, count, bytes)) in known {
            self.name(name);
            self.bytes.extend(code.to_be_bytes());
            self.padded(count, &bytes);
        }
    }
}

/// A whole file but for its values.
pub(super) struct ClassicLayout {
    pub header: Vec<u8>,
    pub placements: Vec<Placement>,
    pub length: u64,
}

impl ClassicLayout {
    pub fn new(attributes: &[NcAttribute], variables: &[&Declaration]) -> io::Result<Self> {
        let mut dimensions: Vec<&NcDimension> = Vec::new();
        for axis in variables.iter().flat_map(|variable| &variable.dimensions) {
            match dimensions.iter().find(|other| other.name == axis.name) {
                Some(other) if other.size != axis.size => {
                    return Err(invalid(format!(
                        "two of its dimensions are named {:?}",
                        axis.name
                    )));
                }
                Some(_) => {}
                None => dimensions.push(axis),
            }
        }
        // A classic file has one unlimited dimension, which comes first wherever it is used.
        let leads = |axis: &NcDimension| {
            variables.iter().all(|variable| {
                variable.dimensions.iter().skip(1).all(|other| other.name != axis.name)
            })
        };
        let record = dimensions
            .iter()
            .find(|axis| (axis.is_unlimited || axis.size == 0) && leads(axis))
            .copied();
        let is_record = |axis: &NcDimension| record.is_some_and(|record| record.name == axis.name);
        if let Some(empty) = dimensions.iter().find(|axis| axis.size == 0 && !is_record(axis)) {
            return Err(invalid(format!("its dimension {:?} would be empty", empty.name)));
        }
        let has_records =
            |variable: &Declaration| variable.dimensions.first().is_some_and(is_record);
        let bytes_from = |variable: &Declaration, axis: usize| {
            let width = variable.dtype.size().unwrap_or(0) as u64;
            variable.dimensions[axis..]
                .iter()
                .fold(width, |bytes, axis| bytes.saturating_mul(axis.size))
        };
        let sizes: Vec<u64> = variables
            .iter()
            .map(|variable| bytes_from(variable, has_records(variable).into()))
            .collect();
        let records = record.map_or(0, |axis| axis.size);
        if sizes.iter().any(|&bytes| bytes.saturating_mul(records.max(1)) > 1 << 56) {
            return Err(invalid("it would be impossibly large"));
        }

        let all_attributes =
            variables.iter().flat_map(|variable| &variable.attributes).chain(attributes);
        let mut codes = (all_attributes.filter_map(|attribute| Some(encode(&attribute.value)?.0)))
            .chain(variables.iter().filter_map(|variable| variable.dtype.classic_type_code()));
        let is_cdf5 = codes.any(|code| code > LAST_OLD_TYPE)
            || sizes.iter().chain([&records]).any(|&size| size > MOST_OLD_BYTES);
        let mut header =
            HeaderBytes { bytes: [b"CDF", &[if is_cdf5 { 5 } else { 2 }][..]].concat(), is_cdf5 };
        header.count(records);
        header.list(DIMENSIONS, dimensions.len());
        for axis in &dimensions {
            header.name(&axis.name);
            header.count(if is_record(axis) { 0 } else { axis.size });
        }
        header.attributes(attributes);
        header.list(VARIABLES, variables.len());
        let mut slots = Vec::new();
        for (variable, size) in variables.iter().zip(&sizes) {
            header.name(&variable.name);
            header.count(variable.dimensions.len() as u64);
            for axis in &variable.dimensions {
                header
                    .count(dimensions.iter().take_while(|other| other.name != axis.name).count()
                        as u64);
            }
            header.attributes(&variable.attributes);
            header.bytes.extend(variable.dtype.classic_type_code().unwrap_or(0).to_be_bytes());
            header.count(size.next_multiple_of(4));
            slots.push(header.bytes.len());
            header.bytes.extend([0; 8]);
        }

        // The fixed variables come first. A record then holds one step of each of the others, which
        // are padded unless there is only one.
        let (in_records, fixed): (Vec<usize>, Vec<usize>) =
            (0..variables.len()).partition(|&index| has_records(variables[index]));
        let room = |index: usize| {
            if in_records == [index] { sizes[index] } else { sizes[index].next_multiple_of(4) }
        };
        let record_bytes: u64 = in_records.iter().map(|&index| room(index)).sum();
        let mut starts = vec![0; variables.len()];
        let mut end = header.bytes.len() as u64;
        for &index in fixed.iter().chain(&in_records) {
            header.bytes[slots[index]..][..8].copy_from_slice(&end.to_be_bytes());
            (starts[index], end) = (end, end + room(index));
        }
        let placement = |(variable, start): (&Declaration, u64)| {
            let stride = |axis| {
                if axis == 0 && has_records(variable) {
                    record_bytes
                } else {
                    bytes_from(variable, axis + 1)
                }
            };
            Placement { start, strides: (0..variable.dimensions.len()).map(stride).collect() }
        };
        Ok(Self {
            header: header.bytes,
            placements: variables.iter().copied().zip(starts).map(placement).collect(),
            length: end - record_bytes + records * record_bytes,
        })
    }
}
