//! Forecasts the weather from one state of ERA5, with moist dynamics and no physics.
//!
//! The file must have wind, temperature, humidity and geopotential under their long names, as WeatherBench 2
//! and NeuralGCM do, on ERA5's 37 pressure levels and a Gaussian grid. The relief is NOAA's ETOPO, with the
//! seas at 0 m: see `examples/data/README.md`. The surface pressure is where the file's geopotential meets that
//! relief. Run it with `cargo run --release --example real_weather -- --data FILE`.

#[path = "../support/mod.rs"]
mod support;

use std::{f64::consts::PI, path::PathBuf};

use burn::tensor::{DType, Device, Tensor, TensorData};
use burn_harmonics::{
    Grid, RealSht, ShtConfig,
    atmosphere::{
        Air, Levels, Planet, PrimitiveEquationsConfig, Stepper, pressure_at_geopotential,
        to_pressure_levels, to_sigma_levels,
    },
    dynamics::Rollout,
    io::{Array, NetcdfFile, Reader},
    plot::{Colours, MapPlot, Projection},
};
use clap::Parser;

use self::support::{Outcome, Target, progress, run};

const RELIEF: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/etopo40.npy");
/// ERA5's levels in hPa, in the order in which the file must have them.
const HECTOPASCALS: [u16; 37] = [
    1, 2, 3, 5, 7, 10, 20, 30, 50, 70, 100, 125, 150, 175, 200, 225, 250, 300, 350, 400, 450, 500,
    550, 600, 650, 700, 750, 775, 800, 825, 850, 875, 900, 925, 950, 975, 1000,
];

/// Forecasts from a state of ERA5, and writes real_weather.png.
#[derive(Parser)]
struct Options {
    /// A NetCDF file with one time.
    #[arg(long)]
    data: PathBuf,
    #[arg(long, default_value_t = 16)]
    layers: usize,
    #[arg(long, default_value_t = 24)]
    hours: usize,
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    steps_in_an_hour: u16,
    /// Writes the relief, and then the first and the last state, to this NPY file. A state is its vorticity,
    /// divergence, departure from 288 K, humidity and ln(pressure / 1000 hPa), on the grid.
    #[arg(long)]
    save: Option<PathBuf>,
    #[command(flatten)]
    target: Target,
}

/// A variable on all its pressure levels, as `[1, levels, rows, columns]`.
fn read(file: &NetcdfFile, name: &str, device: &Device) -> Outcome<Tensor<4>> {
    let mut variable = file.variable(Some(name))?;
    let fields: usize = variable.batch_shape().iter().product();
    if fields != HECTOPASCALS.len() {
        return Err(format!(
            "{name} has {fields} fields, but it must have ERA5's 37 levels at one time"
        )
        .into());
    }
    let [rows, columns] = variable.grid().grid().shape();
    let mut levels = Vec::new();
    for level in 0..fields {
        let field = variable.field(level)?;
        if field.observed.contains(&false) {
            return Err(format!("{name} has missing values on its level {level}").into());
        }
        let data = TensorData::new(field.values, [1, 1, rows, columns]);
        levels.push(Tensor::from_data(data, (device, DType::F64)));
    }
    Ok(Tensor::cat(levels, 1))
}

/// The land's height on the model's grid, smoothed so that it does not ring.
fn relief(sht: &RealSht, device: &Device) -> Outcome<Tensor<2>> {
    let heights =
        Tensor::<2>::from_data(Reader::default().npy(RELIEF)?.into_data(), (device, DType::F64));
    let [rows, columns] = heights.dims();
    let fine =
        ShtConfig::new(Grid::fejer(rows, columns).with_longitude_offset(PI / columns as f64))
            .init_real(device)?;
    let coefficients = sht.resize(fine.forward(heights.clamp_min(0.0)));
    Ok(sht.inverse(sht.smooth(coefficients, PI / sht.band_limit() as f64)))
}

fn main() {
    run(|| forecast(&Options::parse()));
}

fn forecast(options: &Options) -> Outcome {
    let device = options.target.open();
    let file = Reader::default().netcdf(&options.data)?;
    let grid = file.variable(Some("temperature"))?.grid().grid().clone();
    // This is the band-limit at which products do not alias on the file's own grid.
    let transform = ShtConfig::new(grid.clone()).with_band_limit(grid.shape()[1].div_ceil(3));
    let levels = Levels::equal(options.layers);
    let model = PrimitiveEquationsConfig::new(transform, levels.clone()).init(&device)?;
    let sht = model.calculus().scalar().clone();
    let heights = relief(&sht, &device)?;
    let model = model.with_relief(heights.clone());

    let pressures = HECTOPASCALS.map(|level| 100.0 * f64::from(level));
    let geopotential = read(&file, "geopotential", &device)?;
    let mean_at =
        |level: usize| geopotential.clone().narrow(1, level, 1).mean().into_scalar::<f64>();
    if mean_at(0) < mean_at(pressures.len() - 1) {
        return Err("the file's levels must run from 1 hPa down to 1000 hPa".into());
    }
    let ground = heights.clone().unsqueeze::<4>() * Planet::new().gravity;
    let surface = pressure_at_geopotential(geopotential, &pressures, ground)?;
    let on_layers = |name: &str| -> Outcome<Tensor<4>> {
        Ok(to_sigma_levels(read(&file, name, &device)?, &pressures, surface.clone(), &levels)?)
    };
    let wind = [on_layers("u_component_of_wind")?, on_layers("v_component_of_wind")?];
    let air = Air::new(wind, on_layers("temperature")?, surface.clone());
    let first = model.analyse(air.with_humidity(on_layers("specific_humidity")?));

    let steps = options.hours * usize::from(options.steps_in_an_hour);
    let bar = progress("forecasting", steps);
    let rollout =
        Rollout::new(steps).with_progress(move |progress| bar.set_position(progress.done as u64));
    let last = Stepper::new(3600.0 / f64::from(options.steps_in_an_hour)).run(
        &model,
        first.clone(),
        &rollout,
    )?;

    let [before, after] = [&first, &last].map(|state| model.budgets(state));
    let change = |before: Tensor<1>, after: Tensor<1>| (after / before).into_scalar::<f64>() - 1.0;
    println!("relative change of mass {:.1e}", change(before.mass, after.mass));
    println!("relative change of energy {:.1e}", change(before.energy, after.energy));
    let plot = MapPlot::new(&grid)
        .with_projection(Projection::PlateCarree)
        .with_colours(Colours::Diverging);
    let mut pictures = Vec::new();
    let mut saved = vec![heights.unsqueeze::<4>()];
    for (hour, state) in [(0, first), (options.hours, last)] {
        let air = model.on_grid(&state);
        let speed =
            (air.east.square() + air.north.clone().square()).max().sqrt().into_scalar::<f64>();
        println!("greatest wind at hour {hour}: {speed:.1} m/s");
        let north: Vec<f64> = to_pressure_levels(air.north, &levels, air.surface_pressure, &[3e4])?
            .try_into_vec_as()?;
        let titled = plot.clone().with_title(format!("Northward wind at 300 hPa, hour {hour}"));
        pictures.push(titled.with_unit("m/s").with_range(-50.0, 50.0).draw(&north)?);
        let fields = [state.vorticity, state.divergence, state.temperature_departure].into_iter();
        saved.extend(
            fields
                .chain(state.humidity)
                .chain([state.log_surface_pressure])
                .map(|field| sht.inverse(field)),
        );
    }
    pictures[0].above(&pictures[1]).write_png("real_weather.png")?;
    println!("Wrote real_weather.png.");
    if let Some(path) = &options.save {
        let fields: TensorData = Tensor::cat(saved, 1).squeeze_dim::<3>(0).into_data();
        Array::real(fields).write_npy(path)?;
    }
    Ok(())
}
