//! From maps to maps, through a change to their coefficients. Q and U go as one field of spin 2, and
//! the components of a wind as one of spin 1.

use std::path::Path;

use burn_harmonics::ComplexTensor;

use crate::{
    analyser::Analyser,
    fields::{Field, Form, Input, Sink},
    files::check_nothing_lost,
    output::Outcome,
    stokes::{Stokes, sky_of_each_field},
};

pub trait Change {
    /// Changes the coefficients of one field.
    fn apply(&self, coefficients: ComplexTensor<4>, spin: i32) -> ComplexTensor<4>;

    /// Whether a mask moves with its map.
    fn moves_masks(&self) -> bool;
}

/// Writes `change` of each field, to a file of this `form`.
pub fn rewrite(
    mut input: Input,
    scalar: &Analyser,
    stokes: &Stokes,
    change: &impl Change,
    form: Form,
    output: &Path,
) -> Outcome {
    check_nothing_lost(&input.path, output, form.header.as_ref().map_or(&[], |map| &map.left_out))?;
    let skies = input.skies(stokes)?;
    let polarised = scalar.polarised(&input, &skies)?;
    let mut sink =
        Sink::new(output, Form { dtype: scalar.target.dtype, ..form.clone() }, input.variables())?;
    let through = |analyser: &Analyser, spin, values| {
        analyser.synthesise(change.apply(analyser.analyse(values)?, spin))
    };
    // The last mask, and where it went. Most fields of a file have the same.
    let mut moved = (Vec::new(), Vec::new());
    let mut with_mask = |values: Vec<f64>, masked: Vec<bool>| -> Outcome<Field> {
        if masked.is_empty() || !change.moves_masks() {
            return Ok(Field { values, masked });
        }
        if masked != moved.0 {
            let shares =
                through(scalar, 0, masked.iter().map(|&is_masked| f64::from(is_masked)).collect())?;
            let flags = shares
                .chunks(form.width())
                .flat_map(|sample| sample.iter().map(|_| sample[0] > 0.5));
            moved = (masked, flags.collect());
        }
        Ok(Field { values, masked: moved.1.clone() })
    };
    for (index, number) in sky_of_each_field(&skies, form.count()).into_iter().enumerate() {
        match (number.map(|number| &skies[number]).filter(|sky| sky.is_linear(index)), &polarised) {
            (Some(sky), _) if index == sky.u => {}
            (Some(sky), Some(polarised)) => {
                let q = input.field(sky.q)?;
                let u = input.field(sky.u)?;
                let [new_q, new_u] =
                    form.parted(&through(polarised, input.spin_of_pairs(), form.joined(&q, &u))?);
                sink.mark = input.screen.mark;
                sink.put(sky.q, with_mask(new_q, q.masked)?)?;
                sink.put(sky.u, with_mask(new_u, u.masked)?)?;
            }
            _ => {
                let Field { values, masked } = input.field(index)?;
                sink.mark = input.screen.mark;
                sink.put(index, with_mask(through(scalar, 0, values)?, masked)?)?;
            }
        }
    }
    input.finish();
    sink.finish()
}
