//! The verb `evaluate`, which finds the values of coefficients at the points of a file.

use std::io::{self, BufWriter, Write};

use burn::tensor::{DType, TensorData};
use burn_harmonics::{
    __private::replace_file,
    PointsConfig,
    io::{NpyWriter, PointTable, PointValues},
};

use crate::{
    coefficients::{Coefficients, imaginary_share},
    files::{
        blame, check_finite, check_nothing_lost, ends_with, note_format, read_points, reader,
        report_points,
    },
    options::{Common, Evaluate},
    output::{Outcome, PROGRESS, note, progress},
    plan::Placement,
};

/// The values at the points, as `[fields, points, width]`.
struct Values {
    floats: Vec<f64>,
    width: usize,
    dtype: DType,
}

fn write_csv(out: &mut dyn Write, table: &PointTable, values: &Values) -> io::Result<()> {
    let width = values.width;
    let size = values.width * table.latitudes.len();
    let fields = values.floats.len() / size;
    write!(out, "lon,lat")?;
    for field in 0..fields {
        let number = if fields > 1 { format!("_{field}") } else { String::new() };
        for name in if width == 1 { &["value"][..] } else { &["real", "imag"] } {
            write!(out, ",{name}{number}")?;
        }
    }
    for (point, (east, north)) in table.longitudes.iter().zip(&table.latitudes).enumerate() {
        write!(out, "\n{east},{north}")?;
        for &value in values.floats.chunks(size).flat_map(|field| &field[point * width..][..width])
        {
            if values.dtype == DType::F32 {
                write!(out, ",{:?}", value as f32)?
            } else {
                write!(out, ",{value:?}")?
            }
        }
    }
    writeln!(out)?;
    out.flush()
}

pub fn run(options: &Evaluate, common: &Common) -> Outcome {
    let Evaluate { input, points, output, .. } = options;
    if let Some(output) = output {
        check_nothing_lost(points, output, &["its other columns".into()])?;
        check_nothing_lost(input, output, &["the coefficients".into()])?;
    }
    let mut coefficients = Coefficients::new(input, reader(common.expansion_limit).read(input)?)?;
    let names = options.coordinates.for_points();
    let table = read_points(points, PointValues::Nothing, names, common.expansion_limit)?;
    let sets = coefficients.sets.clone();
    let count = table.latitudes.len();
    if sets.polarised {
        note(format!("{}: its T, E and B are each evaluated as a scalar", input.display()));
    }
    let target = Placement::new(common, sets.dtype)?;
    let fields = sets.leading.iter().product();
    let config = target.for_points(sets.band_limit, fields, count)?.with_spin(options.spin);
    let accuracy =
        options.tolerance.into_iter().fold(PointsConfig::new(), PointsConfig::with_tolerance);
    let plan =
        blame(input, config.init(&target.device))?.at_points(&table.positions(), &accuracy)?;

    progress("evaluating");
    let floats = plan.inverse(coefficients.take([fields, 1], &target)).into_interleaved();
    let mut values = Values { floats: floats.try_into_vec_as()?, width: 2, dtype: target.dtype };
    check_finite(input, &values.floats)?;
    if options.spin == 0 && imaginary_share(&values.floats, target.dtype).is_none() {
        (values.floats, values.width) = (values.floats.into_iter().step_by(2).collect(), 1);
    }

    report_points(points, &table);
    progress("writing");
    match output {
        Some(path) if ends_with(path, &[".npy"]) => {
            let shape = [&sets.leading[..], &[count]].concat();
            let mut file = NpyWriter::new(path, &shape, target.dtype, values.width == 2)?;
            let size = values.floats.len();
            file.write(&TensorData::new(values.floats, [size]).convert_dtype(target.dtype))?;
            Ok(file.finish()?)
        }
        Some(path) => {
            note_format(path, "CSV", &[".csv", ".txt"]);
            Ok(replace_file(path, |out| write_csv(out, &table, &values))?)
        }
        None => {
            PROGRESS.finish_and_clear();
            match write_csv(&mut BufWriter::new(io::stdout().lock()), &table, &values) {
                Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
                _ => Ok(()),
            }
        }
    }
}
