//! How an array's values differ in order from the library's.

use std::str::FromStr;

/// The names that `--axes` gives.
#[derive(Clone)]
pub struct AxisNames(Vec<String>);

/// The names of the rows' axis, the columns' and the pixels'.
const KNOWN: [&[&str]; 3] = [
    &["lat", "latitude", "theta", "colatitude", "row", "rows", "y"],
    &["lon", "longitude", "phi", "column", "columns", "x"],
    &["pixel", "pixels", "pix"],
];

impl FromStr for AxisNames {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let names = Self(text.split(',').map(|name| name.trim().to_lowercase()).collect());
        match KNOWN.map(|known| names.places(known).len()) {
            [1, 1, 0] | [0, 0, 1] => Ok(names),
            _ => Err(
                "expected lat and lon, or pixel, once among any other names, such as lat,lon,channel",
            ),
        }
    }
}

impl AxisNames {
    fn places(&self, known: &[&str]) -> Vec<usize> {
        (0..self.0.len()).filter(|&axis| known.contains(&self.0[axis].as_str())).collect()
    }

    /// The file's axes, with those of a field last. The names are those of its last axes.
    pub fn order(&self, rank: usize) -> Result<Vec<usize>, String> {
        let count = self.0.len();
        let unnamed = rank
            .checked_sub(count)
            .ok_or(format!("--axes has {count} names, but the array has {rank} axes"))?;
        let last: Vec<usize> =
            KNOWN.iter().flat_map(|known| self.places(known)).map(|axis| unnamed + axis).collect();
        Ok((0..rank).filter(|axis| !last.contains(axis)).chain(last.iter().copied()).collect())
    }
}

/// An array of entries `width` floats wide, with axis i of the result taken from `order[i]`.
pub fn permuted(values: &[f64], shape: &[usize], order: &[usize], width: usize) -> Vec<f64> {
    let strides: Vec<usize> =
        (0..shape.len()).map(|axis| shape[axis + 1..].iter().product()).collect();
    let entry = |mut index: usize| {
        let mut source = 0;
        for &axis in order.iter().rev() {
            source += index % shape[axis] * strides[axis];
            index /= shape[axis];
        }
        values[source * width..][..width].iter().copied()
    };
    (0..values.len() / width).flat_map(entry).collect()
}

#[derive(Clone, Default)]
pub struct Arrangement {
    pub south_to_north: bool,
    /// Whether each row ends by repeating its first sample.
    pub repeats_column: bool,
    /// The order of the array's axes, as [`AxisNames::order`] gives it.
    pub order: Option<Vec<usize>>,
}

impl Arrangement {
    /// Converts a field between the order in which it is stored and the order of its grid. `from`
    /// and `to` are the floats in a row of each.
    pub fn rows(&self, values: &[f64], from: usize, to: usize) -> Vec<f64> {
        let mut rows: Vec<_> = values.chunks(from).collect();
        let mut found = Vec::new();
        if self.south_to_north {
            rows.reverse();
        }
        for row in rows {
            found.extend_from_slice(&row[..from.min(to)]);
            found.extend_from_slice(&row[..to.saturating_sub(from)]);
        }
        found
    }
}
