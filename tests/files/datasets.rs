//! Data sets: their description, their dates, windows of their steps, and writing them.
//!
//! In each `weather` fixture, `t` is 280 + step + (1 + level) · dipole, `rain` is step + dipole, and `height` is the dipole.

use std::{fs, path::Path};

use burn::tensor::{Device, Tensor, TensorData};
use burn_harmonics::{Grid, LatLonGrid, io::*};

use crate::samples::{Folder, assert_close, assert_says, fixture};

pub const FORMS: [&str; 7] = [
    "weather.nc",
    "blosc_2.zarr",
    "zlib_2.zarr",
    "zstd_3.zarr",
    "gzip_3.zarr",
    "shards_3.zarr",
    "blosc_3.zarr",
];

pub fn open(name: &str) -> Dataset {
    Reader::default().dataset(fixture("datasets").join(name)).unwrap()
}

pub fn dipole(grid: &Grid) -> Vec<f64> {
    grid.vectors().unwrap().iter().map(|[x, y, z]| x + 3.0 * y + 2.0 * z).collect()
}

fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.try_into_vec_as().unwrap()
}

/// NaN becomes a number, so that two lists can be equal.
fn marked(values: Vec<f64>) -> Vec<f64> {
    values.into_iter().map(|value| if value.is_nan() { -1e9 } else { value }).collect()
}

#[test]
fn every_form_has_the_same_description_and_the_same_numbers() {
    let everything = |name| {
        marked(values(
            WindowsConfig::new(1)
                .with_variable("rain")
                .with_variable("t")
                .init(&open(name))
                .unwrap()
                .steps(0..7, &Device::flex())
                .unwrap(),
        ))
    };
    for name in FORMS {
        let description = open(name).description().unwrap();
        assert_eq!(description.attributes["title"], "A \"NaN\" day".into(), "{name}");
        assert_eq!(description.variables.len(), 3, "{name}");
        let t = description.variable("t").unwrap();
        assert_eq!(
            (&t.axes[..], t.unit(), t.single_precision),
            (&["time".into(), "level".into()][..], Some("K"), true)
        );
        let level = description.axis("level").unwrap();
        assert_eq!((&level.values[..], level.unit()), (&[850.0, 500.0, 250.0][..], Some("hPa")));
        let time = description.axis("time").unwrap();
        assert_eq!(
            (time.calendar(), time.dates().unwrap()[3]),
            (Some("360_day"), Date::new(2001, 2, 30).at(12, 0, 0.0))
        );
        assert_eq!(everything(name), everything(FORMS[0]), "{name}");
        assert_eq!(everything(name).iter().filter(|&&value| value == -1e9).count(), 1, "{name}");
    }
}

#[test]
fn a_range_of_any_axis_is_read_in_the_grids_order() {
    for name in FORMS {
        let mut t = open(name).variable(Some("t")).unwrap();
        let pattern = dipole(t.grid().grid());
        let found: Tensor<4> = t.read(&[3..6, 1..3], &Device::flex()).unwrap();
        assert_eq!(found.dims(), [3, 2, 5, 8]);
        let field = |index: u8| {
            pattern.iter().map(move |x| 283.0 + f64::from(index / 2) + f64::from(2 + index % 2) * x)
        };
        assert_close(&values(found), &Vec::from_iter((0..6).flat_map(field)), 3e-5, name);
        assert_eq!(
            t.read::<4>(std::slice::from_ref(&(2..2)), &Device::flex()).unwrap().dims(),
            [0, 3, 5, 8]
        );
        assert_says(
            &t.read::<4>(&[0..1, 2..4], &Device::flex()).unwrap_err().to_string(),
            &["[7, 3]", "2..4"],
        );
    }
}

#[test]
fn dates_are_those_of_cftime_in_every_calendar() {
    let cases: Vec<serde_json::Value> =
        serde_json::from_slice(&fs::read(fixture("datasets/dates.json")).unwrap()).unwrap();
    assert_eq!(cases.len(), 18);
    for case in cases {
        let numbers: Vec<f64> = serde_json::from_value(case["values"].clone()).unwrap();
        let axis =
            Axis::new("time", numbers).with_attribute("units", case["unit"].as_str().unwrap());
        let axis = axis.with_attribute("calendar", case["calendar"].as_str().unwrap());
        let expected: Vec<(i32, u8, u8, u8, u8, f64)> =
            serde_json::from_value(case["dates"].clone()).unwrap();
        let expected =
            Vec::from_iter(expected.into_iter().map(|(year, month, day, hour, minute, second)| {
                Date::new(year, month, day).at(hour, minute, second)
            }));
        assert_eq!(axis.dates().unwrap(), expected, "{case}");
        let again = Vec::from_iter(expected.into_iter().map(|date| axis.value_of(date).unwrap()));
        assert_close(&again, &axis.values, 1e-6, &case.to_string());
    }
}

#[test]
fn a_time_that_has_no_one_meaning_is_refused() {
    for (unit, calendar, value, cause) in [
        ("months since 2000-01-01", "standard", 1.0, "no fixed length"),
        ("hPa", "standard", 1.0, "hours since"),
        ("days since 2000-01-01", "lunar", 1.0, "\"lunar\""),
        ("days since 2001-02-29", "standard", 1.0, "no date 2001-02-29"),
        ("days since 1582-10-10", "standard", 1.0, "no date 1582-10-10"),
        ("days since 2000-13-01", "noleap", 1.0, "no date"),
        ("days since 2000-01-01", "noleap", f64::NAN, "NaN"),
        ("days since 2000-01-01", "noleap", 1e300, "250000 years"),
    ] {
        let axis = Axis::new("time", [value])
            .with_attribute("units", unit)
            .with_attribute("calendar", calendar);
        assert_says(&axis.dates().unwrap_err().to_string(), &[cause]);
    }
}

#[test]
fn a_window_has_the_chosen_steps_variables_and_levels() {
    for name in [FORMS[0], FORMS[5]] {
        let config = WindowsConfig::new(2).with_levels("t", [250.0, 850.0]).with_variable("height");
        let windows = config.with_steps(2..7).with_stride(2).init(&open(name)).unwrap();
        assert_eq!((windows.len(), windows.shape()), (3, [2, 3, 5, 8]));
        assert_eq!(windows.description().axes[1].values, [250.0, 850.0]);
        let pattern = dipole(windows.grid().grid());
        let channels = |step: f64| [(280.0 + step, 3.0), (280.0 + step, 1.0), (0.0, 1.0)];
        let fields = [4.0, 6.0, 3.0, 5.0].into_iter().flat_map(channels);
        let expected = Vec::from_iter(
            fields.flat_map(|(mean, size)| pattern.iter().map(move |x| mean + size * x)),
        );
        assert_close(
            &values(windows.batch([2, 1], &Device::flex()).unwrap()),
            &expected,
            3e-5,
            name,
        );
        let item: TensorData = burn_dataset::Dataset::get(&windows, 2).unwrap();
        assert_close(&item.try_into_vec_as::<f64>().unwrap(), &expected[..240], 3e-5, name);

        // The dipole has a mean square of 14/3, and five steps have a variance of 2.
        let Statistics { means, spreads, .. } = windows.statistics().unwrap();
        assert_close(&means, &[284.0, 284.0, 0.0], 1e-5, name);
        assert_close(
            &spreads,
            &[2.0 + 9.0 * 14.0 / 3.0, 2.0 + 14.0 / 3.0, 14.0 / 3.0].map(f64::sqrt),
            1e-5,
            name,
        );
    }
}

/// Writes steps at these times, in which every sample has the number of its step.
fn write_steps(path: &Path, times: &[f64]) {
    let description = Description::new([Axis::new("time", [])], [Variable::new("x", ["time"])]);
    let mut writer =
        DatasetWriter::new(path, &LatLonGrid::of(&Grid::fejer(2, 4)).unwrap(), &description)
            .unwrap();
    let steps =
        Tensor::arange(0..times.len() as i64, &Device::flex()).float().reshape([-1, 1, 1, 1]);
    writer.append(times, steps.expand([times.len(), 1, 2, 4])).unwrap();
    writer.finish().unwrap();
}

/// A classic file is read 32 small fields at a time, and the cache here holds only a few such stretches.
#[test]
fn a_shuffled_epoch_has_every_window_once_and_keeps_to_a_few_stretches_at_a_time() {
    let folder = Folder::new();
    write_steps(&folder.path("long.nc"), &Vec::from_iter((0..641).map(f64::from)));
    let dataset = Reader::default().dataset(folder.path("long.nc")).unwrap();
    let windows = WindowsConfig::new(2).with_cache_bytes(8 * 2 * 32 * 32).init(&dataset).unwrap();
    let [first, second] = [1, 2].map(|seed| {
        let shuffled = windows.shuffled(seed);
        let firsts = shuffled.batch(0..640, &Device::flex()).unwrap().slice([
            0..640,
            0..1,
            0..1,
            0..1,
            0..1,
        ]);
        let starts = Vec::from_iter((0..640).map(|window| shuffled.start_of(window)));
        assert_eq!(values(firsts), Vec::from_iter(starts.iter().map(|&start| start as f64)));
        starts
    });
    let distinct = |starts: &[usize], size: usize| {
        std::collections::BTreeSet::from_iter(starts.iter().map(|start| start / size)).len()
    };
    assert!(first != second && distinct(&first, 1) == 640);
    assert!(
        first.chunks(128).all(|group| distinct(group, 32) == 4 && distinct(&group[..32], 32) > 1)
    );
}

/// Once the first window is read, the files can go.
#[test]
fn a_chunk_is_not_decoded_again_for_each_step_in_it() {
    let folder = Folder::with("datasets");
    let dataset = Reader::default().dataset(folder.path("zstd_3.zarr")).unwrap();
    let windows =
        WindowsConfig::new(2).with_variable("t").with_cache_bytes(0).init(&dataset).unwrap();
    let mut variable = dataset.variable(Some("t")).unwrap();
    windows.window(0).unwrap();
    variable.field(0).unwrap();
    for step in ["0", "1"] {
        folder.put(&format!("zstd_3.zarr/t/c/{step}/0/0/0"), b"gone");
    }
    assert!((1..3).all(|index| windows.window(index).is_ok()) && windows.window(3).is_err());
    assert!((1..12).all(|index| variable.field(index).is_ok()) && variable.field(12).is_err());
}

#[test]
fn windows_that_cannot_be_are_refused_with_the_cause() {
    for (config, words) in [
        (WindowsConfig::new(2).with_levels("t", [700.0]), &["no level of 700", "850.0"][..]),
        (WindowsConfig::new(2).with_levels("rain", [700.0]), &["0 axes besides time"]),
        (WindowsConfig::new(2).with_variable("snow"), &["\"snow\"", "rain"]),
        (WindowsConfig::new(2).with_variable("height"), &["no axis but"]),
        (WindowsConfig::new(4).with_stride(3), &["no window of 4"]),
        (WindowsConfig::new(0), &["no window of 0"]),
        (WindowsConfig::new(1).with_steps(5..9), &["5..9 of its 7"]),
    ] {
        assert_says(&config.init(&open(FORMS[3])).unwrap_err().to_string(), words);
    }
    let folder = Folder::new();
    write_steps(&folder.path("gap.nc"), &[0.0, 31.0, 59.0, 120.0, 151.0]);
    let dataset = Reader::default().dataset(folder.path("gap.nc")).unwrap();
    assert_says(
        &WindowsConfig::new(2).init(&dataset).unwrap_err().to_string(),
        &["61 after step 2"],
    );
    assert_says(
        &WindowsConfig::new(2)
            .with_steps(0..3)
            .init(&dataset)
            .unwrap()
            .window(2)
            .unwrap_err()
            .to_string(),
        &["2 windows"],
    );
}

/// `benches/peers/datasets.py` has xarray open such files.
#[test]
fn written_data_sets_keep_their_values_dates_and_attributes_on_any_grid() {
    let folder = Folder::new();
    let time = Axis::new("lead", [])
        .with_attribute("units", "days since 2000-01-01")
        .with_attribute("calendar", "noleap");
    let axes = [time, Axis::new("member", [1.0, 2.0]), Axis::new("level", [5.0, 6.0, 7.0])];
    let variables = [
        Variable::new("t", ["lead", "member", "level"])
            .with_attribute("units", "\"°C\"\n")
            .with_attribute("scale_factor", 9.0),
        Variable::new("rain", ["lead"]).with_single_precision(false).with_attribute("depth", 2.5),
    ];
    let description = Description::new(axes, variables).with_attribute("title", "a test");
    let south_first =
        LatLonGrid::new(&[-60.0, 0.0, 60.0], &[180.0, 90.0, 0.0, -90.0, -180.0]).unwrap();
    let listed =
        [Grid::octahedral(2), Grid::healpix_nested(2)].map(|grid| LatLonGrid::of(&grid).unwrap());
    for (grid, name) in
        listed.iter().chain([&south_first]).flat_map(|grid| [(grid, "out.nc"), (grid, "out.zarr")])
    {
        let [rows, columns] = grid.grid().shape();
        let fields = Tensor::arange(0..(21 * rows * columns) as i64, &Device::flex())
            .float()
            .reshape([3, 7, rows, columns]);
        let fields = fields.clone().mask_fill(fields.equal_elem(17.0), f32::NAN);
        let mut writer = DatasetWriter::new(folder.path(name), grid, &description).unwrap();
        writer.append(&[58.0, 59.0], fields.clone().narrow(0, 0, 2)).unwrap();
        assert_says(
            &writer.append(&[59.0], fields.clone().narrow(0, 2, 1)).unwrap_err().to_string(),
            &["rise"],
        );
        assert_says(&writer.append(&[60.0], fields.clone()).unwrap_err().to_string(), &["shape"]);
        writer.append(&[60.0], fields.clone().narrow(0, 2, 1)).unwrap();
        writer.finish().unwrap();

        let written = Reader::default().dataset(folder.path(name)).unwrap();
        let windows =
            WindowsConfig::new(1).with_variable("t").with_variable("rain").init(&written).unwrap();
        assert_eq!(windows.grid().grid(), grid.grid());
        assert_eq!(
            marked(values(windows.steps(0..3, &Device::flex()).unwrap())),
            marked(values(fields)),
            "{name}"
        );
        let found = written.description().unwrap();
        assert_eq!(found.axis("lead").unwrap().dates().unwrap()[1], Date::new(2000, 3, 1));
        assert_eq!(
            (found.axis("level"), &found.attributes["title"]),
            (description.axis("level"), &"a test".into())
        );
        assert_eq!(found.variable("t").unwrap().unit(), Some("\"°C\"\n"));
        let rain = found.variable("rain").unwrap();
        assert_eq!((rain.single_precision, &rain.attributes["depth"]), (false, &2.5.into()));
    }
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[test]
fn a_writer_refuses_bad_names_and_leaves_what_was_there() {
    let folder = Folder::new();
    let grid = LatLonGrid::of(&Grid::fejer(2, 4)).unwrap();
    let start = |path: &str, variable: Variable| {
        DatasetWriter::new(
            folder.path(path),
            &grid,
            &Description::new([Axis::new("time", [])], [variable]),
        )
    };
    for name in ["../x", "lat", "time", "zarr.json", ""] {
        assert_says(
            &start("out.zarr", Variable::new(name, ["time"])).unwrap_err().to_string(),
            &["not allowed"],
        );
    }
    assert_says(
        &start("out.nc", Variable::new("x", ["time", "level"])).unwrap_err().to_string(),
        &["axes"],
    );

    fs::create_dir(folder.path("mine.zarr")).unwrap();
    folder.put("mine.zarr/notes.txt", b"keep");
    assert_says(
        &start("mine.zarr", Variable::new("x", ["time"])).unwrap_err().to_string(),
        &["not replaced"],
    );
    write_steps(&folder.path("old.zarr"), &[1.0, 2.0]);
    drop(start("old.zarr", Variable::new("y", ["time"])).unwrap());
    assert_eq!(
        Reader::default().dataset(folder.path("old.zarr")).unwrap().gridded_variables(),
        ["x"]
    );
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 2);
}
