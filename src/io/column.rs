//! One field of a file.

/// One field: a value for each sample of a grid.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// The field's name, which may be empty.
    pub name: String,
    /// The field's unit, which may be empty.
    pub unit: String,
    /// The values, with 0 where there is none. A NaN that is not a mark stays a NaN.
    pub values: Vec<f64>,
    /// False where the file marks a sample as missing, or leaves it out.
    pub observed: Vec<bool>,
    /// Whether the file holds it as f32. Any other type is written as f64.
    pub single_precision: bool,
    /// A value that is among the observed ones, though it may stand for samples that were never
    /// written. NetCDF's default fill in packed integers is one, since packing may use it too.
    pub suspected_fill: Option<f64>,
}

impl Column {
    /// A map in f64 with every pixel observed.
    pub fn new(name: impl Into<String>, values: Vec<f64>) -> Self {
        Self {
            name: name.into(),
            unit: String::new(),
            observed: vec![true; values.len()],
            values,
            single_precision: false,
            suspected_fill: None,
        }
    }
}
