//! The verb `rotate`, for coefficients and for maps.

use burn::tensor::Tensor;
use burn_harmonics::{ComplexTensor, Rotation, io::Content};

use crate::{
    analyser::Analyser,
    coefficients::{CoefficientSink, Coefficients, Sets},
    fields::Input,
    files::{blame, check_format_kept},
    frames::Frame,
    maps::{self, Change},
    options::{Common, Rotate},
    output::{Outcome, note, progress},
    plan::Placement,
};

struct Turn {
    rotation: Rotation,
    angles: Tensor<1>,
}

impl Turn {
    fn new(band_limit: usize, angles: [f64; 3], target: &Placement) -> Outcome<Self> {
        let rotation = Rotation::new(band_limit, &target.device)?;
        Ok(Self { rotation, angles: target.tensor(angles.into(), [1, 1, 1, 3]).reshape([3]) })
    }
}

impl Change for Turn {
    /// The coefficients of any spin turn alike, and that turns the axes of Q and U, or of a wind, with the sky.
    fn apply(&self, coefficients: ComplexTensor<4>, _: i32) -> ComplexTensor<4> {
        let [.., degrees, orders] = coefficients.dims();
        if orders == degrees {
            self.rotation.rotate_real(coefficients, self.angles.clone())
        } else {
            self.rotation.rotate(coefficients, self.angles.clone())
        }
    }

    fn moves_masks(&self) -> bool {
        true
    }
}

/// The angles, and the frame of the result. `stated` is the input's `COORDSYS`.
fn angles(options: &Rotate, stated: Option<&str>) -> Result<([f64; 3], Option<String>), String> {
    let Some(to) = options.to else { return Ok((options.euler.unwrap_or_default(), None)) };
    let from = match (options.from, stated.and_then(Frame::of_header)) {
        (Some(asked), Some(in_header)) if asked != in_header => {
            return Err(format!(
                "its COORDSYS is {}, which disagrees with --from",
                in_header.letter()
            ));
        }
        (asked, in_header) => {
            asked.or(in_header).ok_or("it does not say which frame it is in: pass --from")?
        }
    };
    Ok((from.angles_to(to), Some(to.letter().into())))
}

pub fn run(options: &Rotate, common: &Common) -> Outcome {
    let Rotate { files, reading, .. } = options;
    let content = reading.content(&files.input, common.expansion_limit)?;
    check_format_kept(&files.input, &files.output, &content)?;
    if Coefficients::fits(&content)
        && options.vectors.wind.is_none()
        && (reading.layout.sampling.is_none() || matches!(content, Content::Alm(_)))
    {
        return coefficients(options, common, Coefficients::new(&files.input, content)?);
    }
    let input = Input::geographic(&files.input, content, reading, options.vectors.wind.as_ref())?;
    let mut form = input.form.clone();
    let stated = form.header.as_ref().and_then(|map| map.coordinate_system.as_deref());
    let (angles, frame) = blame(&files.input, angles(options, stated))?;
    if let Some(header) = &mut form.header {
        header.coordinate_system = frame;
    }
    let analyser = Analyser::scalar(&input, &options.analysis, common)?;
    let turn = blame(&files.input, Turn::new(analyser.band_limit(), angles, &analyser.target))?;
    progress("rotating");
    maps::rewrite(input, &analyser, &options.stokes, &turn, form, &files.output)
}

fn coefficients(options: &Rotate, common: &Common, mut input: Coefficients) -> Outcome {
    let files = &options.files;
    let sets = input.sets.clone();
    let name = &common.device[0];
    if options.analysis.band_limit.is_some_and(|l| l != sets.band_limit) {
        return blame(
            &files.input,
            Err(format!("its coefficients have L = {}, which -L does not change", sets.band_limit)),
        );
    }
    if !input.is_triangular {
        note(format!(
            "{}: it is taken as coefficients, but has entries where |m| > l: for a map, pass --sampling",
            files.input.display()
        ));
    }
    let (angles, frame) = blame(&files.input, angles(options, sets.frame.as_deref()))?;
    let mut target = Placement::new(common, sets.dtype)?;
    if common.device.len() > 1 {
        note(format!("a rotation mixes the orders, so it runs on {name} alone"));
    }
    target.device = target.first.clone();
    let turn = blame(&files.input, Turn::new(sets.band_limit, angles, &target))?;
    // With its phases and half turns, a rotation peaks at nearly five times its coefficients.
    blame(&files.input, target.check_memory(5 * input.values.len()))?;
    let count = sets.leading.iter().product();
    let polarised = options.stokes.iqu || sets.polarised;
    let mut sink = CoefficientSink::new(
        &files.output,
        Sets { dtype: target.dtype, frame, polarised, ..sets },
    )?;
    progress("rotating");
    let turned =
        turn.rotation.rotate(input.take([count, 1], &target), turn.angles).into_interleaved();
    sink.put(
        turned.try_into_vec_as().map_err(|error| format!("the device {name} failed: {error}"))?,
    )?;
    sink.finish()
}
