//! The chosen levels of one variable, read a stretch of steps at a time.

use std::{io, ops::Range};

use crate::io::{
    description::{Axis, Variable},
    netcdf::GriddedVariable,
    source::invalid,
};

/// Two levels are the same within this share of their size, which is above the rounding of f32.
const SAME_LEVEL: f64 = 1e-6;

pub(super) struct Series {
    pub source: GriddedVariable,
    /// The variable's other axes, with only the chosen levels.
    pub level_axes: Vec<Axis>,
    /// The index of each channel's field at the first step.
    first_fields: Vec<usize>,
    /// How many fields lie from one step to the next. It is 0 if the variable has no time axis.
    step_fields: usize,
    /// The steps that are read together, so that no chunk is decoded twice for them.
    pub stretch: usize,
}

impl Series {
    /// `axes` are the variable's own, and `levels` the chosen values of the one that is not `time`.
    pub fn new(
        mut source: GriddedVariable,
        axes: &[Axis],
        time: &Axis,
        levels: Option<&[f64]>,
    ) -> io::Result<Self> {
        let name = source.name();
        let time_place = axes.iter().position(|axis| axis.name == time.name);
        let is_other_time = |axis: &&Axis| {
            if axis.name == time.name {
                *axis != time
            } else {
                time_place.is_none() && axis.is_time()
            }
        };
        if let Some(other) = axes.iter().find(is_other_time) {
            return Err(invalid(format!(
                "{name:?} has the times {:?}, which are not those of the first variable",
                other.name
            )));
        }
        let stride = |place: usize| {
            axes[place + 1..].iter().map(|axis| axis.values.len()).product::<usize>()
        };
        let others: Vec<_> = (0..axes.len()).filter(|&place| Some(place) != time_place).collect();
        if levels.is_some() && others.len() != 1 {
            return Err(invalid(format!(
                "{name:?} has {} axes besides time and the grid, so no levels can be chosen",
                others.len()
            )));
        }

        let mut level_axes = Vec::new();
        let mut first_fields = vec![0];
        for place in others {
            let axis = &axes[place];
            let indices = match levels {
                Some(levels) => levels
                    .iter()
                    .map(|&level| index_of(level, axis, &name))
                    .collect::<io::Result<_>>()?,
                None => Vec::from_iter(0..axis.values.len()),
            };
            source.check_fields(first_fields.len().saturating_mul(indices.len()))?;
            let fields = |first: &usize| {
                Vec::from_iter(indices.iter().map(|index| first + index * stride(place)))
            };
            first_fields = first_fields.iter().flat_map(fields).collect();
            level_axes.push(Axis {
                values: indices.iter().map(|&index| axis.values[index]).collect(),
                ..axis.clone()
            });
        }
        if first_fields.is_empty() {
            return Err(invalid(format!("{name:?} has no levels, or none is chosen")));
        }
        let blocks = source.align_blocks()?;
        Ok(Self {
            source,
            level_axes,
            first_fields,
            step_fields: time_place.map_or(0, stride),
            stretch: time_place.map_or(1, |place| blocks[place]),
        })
    }

    pub fn channels(&self) -> usize {
        self.first_fields.len()
    }

    /// The stretch that holds a step, and the step's place in it.
    pub fn locate(&self, step: usize) -> [usize; 2] {
        if self.step_fields == 0 { [0, 0] } else { [step / self.stretch, step % self.stretch] }
    }

    /// The values of some steps, as `[steps, channels, samples]`.
    pub fn read(&self, steps: Range<usize>) -> io::Result<Vec<f32>> {
        let fields = steps.flat_map(|step| {
            self.first_fields.iter().map(move |first| first + step * self.step_fields)
        });
        self.source.read_fields(&Vec::from_iter(fields), |value| value as f32)
    }

    /// The variable as a window has it, on these axes.
    pub fn describe(&self, axes: Vec<String>) -> io::Result<Variable> {
        Ok(Variable { axes, single_precision: true, ..self.source.describe()? })
    }
}

fn index_of(level: f64, axis: &Axis, variable: &str) -> io::Result<usize> {
    let found =
        axis.values.iter().position(|value| (value - level).abs() <= SAME_LEVEL * level.abs());
    found.ok_or_else(|| {
        let shown = &axis.values[..axis.values.len().min(64)];
        invalid(format!("{variable:?} has no {} of {level}, but has {shown:?}", axis.name))
    })
}
