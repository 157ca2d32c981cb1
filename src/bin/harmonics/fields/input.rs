//! Opens a file of fields.

use std::path::{Path, PathBuf};

use burn_harmonics::io::{Content, GriddedVariable};

use super::{
    conversions::{Store, from_array, from_map, from_variables},
    form::{Field, Form},
    missing::Screen,
    reading::Reading,
};
use crate::{
    files::blame,
    output::{Outcome, note},
    sampling::SamplingName,
    stokes::{self, Polarised, Stokes},
    wind::WindNames,
};

pub struct Input {
    pub path: PathBuf,
    pub form: Form,
    store: Store,
    pub screen: Screen,
    /// The eastward and the northward field of each wind that `--wind` names.
    winds: Vec<Polarised>,
}

impl Input {
    /// `fallback` is tried, after HEALPix, for an array whose sampling is not given.
    pub fn new(
        path: &Path,
        content: Content,
        reading: &Reading,
        fallback: Option<SamplingName>,
    ) -> Outcome<Self> {
        Self::open(path, content, reading, fallback, None).inspect(Self::say_notes)
    }

    /// Opens a file as [`new`](Self::new) does, for a verb that takes `--wind`.
    pub fn with_wind(
        path: &Path,
        content: Content,
        reading: &Reading,
        wind: Option<&WindNames>,
    ) -> Outcome<Self> {
        Self::open(path, content, reading, None, wind).inspect(Self::say_notes)
    }

    /// Opens a file as [`new`](Self::new) does, for a verb whose result depends on where the pole
    /// is.
    pub fn geographic(
        path: &Path,
        content: Content,
        reading: &Reading,
        wind: Option<&WindNames>,
    ) -> Outcome<Self> {
        let input = Self::open(path, content, reading, None, wind)?;
        if input.variable().is_some_and(GriddedVariable::has_rotated_pole) {
            let advice = "the verb fit takes its true positions, and --longitude NAME --latitude NAME take its axes as they are";
            return blame(path, Err(format!("its grid has a rotated pole: {advice}")));
        }
        input.say_notes();
        Ok(input)
    }

    fn say_notes(&self) {
        let notes = self.variable().into_iter().flat_map(GriddedVariable::notes);
        // The advice to pass that flag has been taken.
        for text in notes.filter(|text| !(self.has_winds() && text.contains("--wind"))) {
            note(format!("{}: {text}", self.path.display()));
        }
    }

    fn open(
        path: &Path,
        content: Content,
        reading: &Reading,
        fallback: Option<SamplingName>,
        wind: Option<&WindNames>,
    ) -> Outcome<Self> {
        let say = |text: String| note(format!("{}: {text}", path.display()));
        let opened =
            match content {
                Content::Array(array) => from_array(array, reading, fallback, say),
                Content::Map(map) => from_map(map, &reading.layout, say),
                Content::Netcdf(file) => {
                    let variables = match wind {
                        Some(WindNames([east, north])) => {
                            vec![file.variable(Some(east))?, file.variable(Some(north))?]
                        }
                        None => vec![file.variable(reading.variable.as_deref())?],
                    };
                    from_variables(variables, &reading.layout)
                }
                _ => Err("it holds coefficients and not maps: the verb inverse makes maps of them"
                    .into()),
            };
        let (form, store) = blame(path, opened)?;
        let winds = match (wind, &store) {
            (None, _) => Vec::new(),
            (Some(_), Store::Netcdf(_)) => WindNames::pairs([0, 1], &form.leading),
            (Some(names), Store::Array(_)) if !form.complex => {
                blame(path, names.in_array(&form.leading))?
            }
            (Some(_), _) => {
                return blame(path, Err("--wind applies only to NetCDF, Zarr and real NPY arrays"));
            }
        };
        Ok(Self { path: path.into(), form, store, screen: Screen::new(&reading.missing), winds })
    }

    pub fn variable(&self) -> Option<&GriddedVariable> {
        self.variables().first()
    }

    /// The variables of a data set that the fields come from.
    pub fn variables(&self) -> &[GriddedVariable] {
        if let Store::Netcdf(variables) = &self.store { variables } else { &[] }
    }

    /// Whether the pairs that [`skies`](Self::skies) gives are winds, and not Q and U.
    pub fn has_winds(&self) -> bool {
        !self.winds.is_empty()
    }

    /// The spin of those pairs, each taken as the parts of one complex field.
    pub fn spin_of_pairs(&self) -> i32 {
        if self.has_winds() { 1 } else { 2 }
    }

    pub fn field(&mut self, index: usize) -> Outcome<Field> {
        let form = &self.form;
        let width = self.form.width();
        let mut field = match &mut self.store {
            Store::Array(values) => {
                let size = values.len() / form.count();
                let row = width * form.sampled.shape.last().unwrap_or(&1);
                let stored = row + width * usize::from(form.arrangement.repeats_column);
                form.arrangement.rows(&values[index * size..][..size], stored, row).into()
            }
            Store::Fits(fields) => fields[index].clone(),
            Store::Netcdf(variables) => {
                let count = variables.len();
                let column = variables[index % count].field(index / count)?;
                self.screen.suspect(column.suspected_fill);
                column.into()
            }
        };
        blame(&self.path, self.screen.apply(&mut field, index, width))?;
        Ok(field)
    }

    /// Says what was masked.
    pub fn finish(self) {
        self.screen.report(&self.path);
    }

    /// The polarised skies among the fields, or else their winds.
    pub fn skies(&self, stokes: &Stokes) -> Outcome<Vec<Polarised>> {
        if self.has_winds() {
            return Ok(self.winds.clone());
        }
        let form = &self.form;
        if stokes.iqu && form.complex {
            return blame(&self.path, Err("--iqu needs three real maps on one axis"));
        }
        let names: Vec<_> = form
            .header
            .iter()
            .flat_map(|map| &map.columns)
            .map(|column| column.name.clone())
            .collect();
        let named = stokes::by_name(&names);
        let is_likely = form.header.is_none()
            && self.variable().is_none()
            && form.sampled.nside().is_some()
            && form.leading == [3]
            && !form.complex;
        match (stokes.scalar, named.is_empty()) {
            (false, false) => Ok(named),
            (false, true) if stokes.iqu || is_likely => {
                blame(&self.path, stokes::by_place(&form.leading))
            }
            _ => Ok(Vec::new()),
        }
    }
}
