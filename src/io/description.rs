//! What a data set holds besides its fields, whatever its format: variables, axes and attributes.

use std::collections::BTreeMap;

use super::calendar::{Date, TimeScale};
use crate::Error;

/// The value of an attribute.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Attribute {
    /// Text, such as a unit.
    Text(String),
    /// One number or several.
    Numbers(Vec<f64>),
}

impl From<&str> for Attribute {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Attribute {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<f64> for Attribute {
    fn from(number: f64) -> Self {
        Self::Numbers(vec![number])
    }
}

/// Attributes by their names.
pub type Attributes = BTreeMap<String, Attribute>;

fn text_of<'a>(attributes: &'a Attributes, name: &str) -> Option<&'a str> {
    match attributes.get(name)? {
        Attribute::Text(text) => Some(text),
        Attribute::Numbers(_) => None,
    }
}

/// An axis that is not the grid's, such as time or the level.
///
/// ```
/// use burn_harmonics::io::{Axis, Date};
///
/// let time = Axis::new("time", [0.0, 59.5])
///     .with_attribute("units", "days since 2000-01-01")
///     .with_attribute("calendar", "360_day");
/// assert_eq!(time.dates()?[1].to_string(), "2000-02-30 12:00:00");
/// assert_eq!(time.value_of(Date::new(2001, 1, 1))?, 360.0);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Axis {
    /// Its name.
    pub name: String,
    /// Its value at each index. If a file gives no numbers for it, they count from 0.
    pub values: Vec<f64>,
    /// Its attributes, such as `units` and `calendar`.
    pub attributes: Attributes,
}

impl Axis {
    /// An axis with no attributes.
    pub fn new(name: impl Into<String>, values: impl Into<Vec<f64>>) -> Self {
        Self { name: name.into(), values: values.into(), attributes: Attributes::new() }
    }

    /// Sets one attribute.
    #[must_use]
    pub fn with_attribute(mut self, name: impl Into<String>, value: impl Into<Attribute>) -> Self {
        self.attributes.insert(name.into(), value.into());
        self
    }

    /// The attribute `units`.
    pub fn unit(&self) -> Option<&str> {
        text_of(&self.attributes, "units")
    }

    /// The attribute `calendar`. A time axis without one has the standard calendar.
    pub fn calendar(&self) -> Option<&str> {
        text_of(&self.attributes, "calendar")
    }

    /// Whether its unit counts from a date, as `hours since 1900-01-01` does.
    pub fn is_time(&self) -> bool {
        self.unit().is_some_and(|unit| unit.to_lowercase().contains(" since "))
    }

    /// The date of each value, in any calendar of the CF conventions.
    ///
    /// # Errors
    /// If the axis is no time, or its unit or its calendar is unknown. Months and years are refused as units, apart
    /// from the months of `360_day`, since programs disagree about their length.
    pub fn dates(&self) -> Result<Vec<Date>, Error> {
        self.on_scale(|scale| self.values.iter().map(|&value| scale.date(value)).collect())
    }

    /// The value that a date has on this axis.
    ///
    /// # Errors
    /// If [`dates`](Self::dates) would refuse the axis, or its calendar lacks the date.
    pub fn value_of(&self, date: Date) -> Result<f64, Error> {
        self.on_scale(|scale| scale.value(date))
    }

    fn on_scale<T>(&self, work: impl FnOnce(&TimeScale) -> Result<T, String>) -> Result<T, Error> {
        let scale =
            TimeScale::new(self.unit().unwrap_or_default(), self.calendar().unwrap_or_default());
        scale
            .and_then(|scale| work(&scale))
            .map_err(|reason| Error::InvalidTime { axis: self.name.clone(), reason })
    }
}

/// A variable of fields on a grid.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Its name, after those of any groups that it is in.
    pub name: String,
    /// The names of its axes, without those of the grid.
    pub axes: Vec<String>,
    /// Its attributes, such as `units` and `long_name`.
    pub attributes: Attributes,
    /// Whether its values are f32, and not f64.
    pub single_precision: bool,
}

impl Variable {
    /// A variable in f32, with no attributes.
    pub fn new(name: impl Into<String>, axes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let axes = axes.into_iter().map(Into::into).collect();
        Self { name: name.into(), axes, attributes: Attributes::new(), single_precision: true }
    }

    /// Sets one attribute.
    #[must_use]
    pub fn with_attribute(mut self, name: impl Into<String>, value: impl Into<Attribute>) -> Self {
        self.attributes.insert(name.into(), value.into());
        self
    }

    /// Chooses between f32 and f64.
    #[must_use]
    pub fn with_single_precision(self, single_precision: bool) -> Self {
        Self { single_precision, ..self }
    }

    /// The attribute `units`.
    pub fn unit(&self) -> Option<&str> {
        text_of(&self.attributes, "units")
    }
}

/// The gridded variables of a data set, their axes, and the attributes of the whole.
///
/// A reader gives one, and [`DatasetWriter`](super::DatasetWriter) takes one.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// Every axis that a variable names.
    pub axes: Vec<Axis>,
    /// The variables.
    pub variables: Vec<Variable>,
    /// The attributes of the whole, such as `title`.
    pub attributes: Attributes,
}

impl Description {
    /// A description with no attributes of its own.
    pub fn new(axes: impl Into<Vec<Axis>>, variables: impl Into<Vec<Variable>>) -> Self {
        Self { axes: axes.into(), variables: variables.into(), attributes: Attributes::new() }
    }

    /// Sets one attribute of the whole.
    #[must_use]
    pub fn with_attribute(mut self, name: impl Into<String>, value: impl Into<Attribute>) -> Self {
        self.attributes.insert(name.into(), value.into());
        self
    }

    /// The axis of this name.
    pub fn axis(&self, name: &str) -> Option<&Axis> {
        self.axes.iter().find(|axis| axis.name == name)
    }

    /// The variable of this name.
    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.name == name)
    }
}
