//! The verbs `forward`, `inverse` and `rotate`.

use std::path::Path;

use burn::tensor::{DType, TensorData};
use burn_harmonics::{
    ComplexTensor, Rotation,
    io::{Array, Column, HealpixMap},
    layout,
};

use crate::{
    fields::Fields,
    files::{blame, check_npy_name, is_fits, reader},
    options::{Common, Forward, Inverse, Kind, Rotate},
    output::{Outcome, note, progress},
    plan::{AnyPlan, Placement, PlanRequest},
    sampling::SamplingName,
};

/// The items and planes that leading axes hold. A Wigner transform's last one is its planes.
fn items_and_planes(leading: &[usize], kind: &Kind) -> Result<[usize; 2], String> {
    let Some(limit) = kind.azimuthal_limit else { return Ok([leading.iter().product(), 1]) };
    match leading.split_last() {
        Some((&planes, batch)) if planes % 2 == 1 && planes.div_ceil(2) == limit => {
            Ok([batch.iter().product(), planes])
        }
        _ => Err(format!(
            "-N {limit} needs an axis of 2N-1 before the last ones, but the leading axes are {leading:?}"
        )),
    }
}

fn with_zero_imaginary_parts(values: &[f64]) -> Vec<f64> {
    values.iter().flat_map(|&value| [value, 0.0]).collect()
}

/// Writes `[batch, planes, L, floats]` coefficients under these leading axes.
fn write_coefficients(path: &Path, data: TensorData, leading: &[usize]) -> Outcome {
    let shape = [leading, &data.shape()[2..]].concat();
    progress("writing");
    let dtype = data.dtype();
    Ok(Array::complex(TensorData::from_bytes(data.into_bytes(), shape, dtype)).write_npy(path)?)
}

pub fn forward(options: &Forward, common: &Common) -> Outcome {
    let Forward { files, analysis, kind, .. } = options;
    check_npy_name(&files.output)?;
    let mut fields = Fields::read(&files.input, &options.layout, common.expansion_limit, None)?;
    if kind.spin != 0 && fields.header.is_some() && matches!(fields.count(), 2 | 3) {
        let q = fields.count() - 2;
        note(format!(
            "the field of spin {} is {} + i {}",
            kind.spin,
            fields.name(q),
            fields.name(q + 1)
        ));
        (fields.values, fields.leading, fields.complex) =
            (fields.polarisation(q), Vec::new(), true);
    }
    let real = !fields.complex && kind.spin == 0 && kind.azimuthal_limit.is_none();
    let [batch, _] = blame(&files.input, items_and_planes(&fields.leading, kind))?;
    let target = Placement::new(common, fields.dtype)?;
    let request = PlanRequest::analysis(&fields.grid, kind, real, analysis, batch);
    let plan = blame(&files.input, AnyPlan::new(request, &target))?;
    fields.check_band_limit(analysis.band_limit);

    progress("analysing");
    let values = if real || fields.complex {
        fields.values
    } else {
        with_zero_imaginary_parts(&fields.values)
    };
    let coefficients = plan.forward(plan.fields(values, batch, &target));
    let coefficients = if real { layout::real_to_complex(coefficients) } else { coefficients };
    write_coefficients(
        &files.output,
        coefficients.into_interleaved().try_into_data()?,
        &fields.leading,
    )
}

/// A file of `[.., L, 2L−1]` coefficients.
struct Coefficients {
    leading: Vec<usize>,
    band_limit: usize,
    values: Vec<f64>,
    target: Placement,
}

impl Coefficients {
    fn read(path: &Path, common: &Common) -> Outcome<Self> {
        let array = reader(common.expansion_limit).npy(path)?;
        let (shape, complex) = (array.shape(), array.is_complex());
        let (leading, band_limit) = match &shape[..] {
            [leading @ .., rows, columns] if columns + 1 == 2 * rows && complex => {
                (leading.to_vec(), *rows)
            }
            _ => {
                let kind = if complex { "complex" } else { "real" };
                return blame(
                    path,
                    Err(format!(
                        "coefficients are complex [.., L, 2L-1], but this is {kind} {shape:?}"
                    )),
                );
            }
        };
        let data = array.into_data();
        let target = Placement::new(common, data.dtype())?;
        Ok(Self { leading, band_limit, values: data.try_into_vec_as()?, target })
    }

    fn take(&mut self, [batch, planes]: [usize; 2]) -> ComplexTensor<4> {
        let shape = [batch, planes, self.band_limit, 2 * (2 * self.band_limit - 1)];
        ComplexTensor::from_interleaved(self.target.tensor(std::mem::take(&mut self.values), shape))
    }
}

pub fn inverse(options: &Inverse, common: &Common) -> Outcome {
    let Inverse { files, layout, kind, .. } = options;
    let sampling = layout.sampling.or(is_fits(&files.output).then_some(SamplingName::Healpix));
    let sampling = sampling.ok_or("inverse needs --sampling")?;
    let mut input = Coefficients::read(&files.input, common)?;
    let l = input.band_limit;
    let grid =
        layout.place(sampling, sampling.make(l, &options.size, l.div_ceil(3), layout.nested)?)?;
    let axes = blame(&files.input, items_and_planes(&input.leading, kind))?;
    let request = PlanRequest {
        grid: &grid,
        kind,
        real: false,
        band_limit: Some(l),
        iterations: None,
        synthesis_only: true,
        batch: axes[0],
    };
    let plan = blame(&files.input, AnyPlan::new(request, &input.target))?;

    progress("synthesising");
    let values: Vec<f64> = plan.inverse(input.take(axes)).try_into_vec_as()?;
    let (dtype, south_to_north, leading) =
        (input.target.dtype, layout.south_to_north, input.leading);
    let mut fields = Fields {
        grid,
        sampling,
        leading,
        values,
        complex: true,
        dtype,
        masked: Vec::new(),
        header: None,
        south_to_north,
    };
    let part = |which: usize| fields.values.iter().skip(which).step_by(2).copied();
    if options.real {
        let [re, im] =
            [0, 1].map(|which| part(which).map(|value| value * value).sum::<f64>().sqrt());
        if im > re * if dtype == DType::F32 { 1e-4 } else { 1e-6 } {
            note(format!(
                "--real drops an imaginary part that is {:.1e} of the whole field",
                im / re.hypot(im)
            ));
        }
        (fields.values, fields.complex) = (part(0).collect(), false);
    } else if is_fits(&files.output) && kind.spin != 0 && fields.leading.is_empty() {
        let columns =
            ["Q_POLARISATION", "U_POLARISATION"].map(|name| Column::new(name, Vec::new()));
        fields.header =
            Some(HealpixMap::new((fields.grid.shape()[1] / 12).isqrt(), columns.into()));
        (fields.values, fields.leading, fields.complex) =
            (part(0).chain(part(1)).collect(), vec![2], false);
    }
    fields.write(&files.output)
}

pub fn rotate(options: &Rotate, common: &Common) -> Outcome {
    let files = &options.files;
    check_npy_name(&files.output)?;
    let mut input = Coefficients::read(&files.input, common)?;
    let name = &common.device[0];
    if common.device.len() > 1 {
        note(format!("a rotation mixes the orders, so it runs on {name} alone"));
    }
    input.target.device = input.target.first.clone();
    let rotation = blame(&files.input, Rotation::new(input.band_limit, &input.target.device))?;
    // With its phases and half turns, a rotation peaks at nearly five times its coefficients.
    blame(&files.input, input.target.check_memory(5 * input.values.len()))?;
    progress("rotating");
    let angles = input.target.tensor(options.euler.into(), [1, 1, 1, 3]).reshape([3]);
    let turned = rotation.rotate(input.take([input.leading.iter().product(), 1]), angles);
    let turned = turned.into_interleaved().try_into_data();
    let turned = turned.map_err(|error| format!("the device {name} failed: {error}"))?;
    write_coefficients(&files.output, turned, &input.leading)
}
