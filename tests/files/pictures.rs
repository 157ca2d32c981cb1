//! Pictures show each value in the right place.

use std::{fs::File, io::BufReader};

use burn_harmonics::{
    Grid,
    plot::{LinePlot, MapPlot, Picture, Projection},
};

use crate::samples::{Folder, npy, sample};

const DARKEST: [u8; 3] = [68, 1, 84];
const LIGHTEST: [u8; 3] = [253, 231, 37];

/// The rows of a PNG.
fn open(path: std::path::PathBuf) -> Vec<Vec<[u8; 3]>> {
    let mut reader =
        png::Decoder::new(BufReader::new(File::open(path).unwrap())).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width as usize;
    bytes.as_chunks().0.chunks(width).map(<[_]>::to_vec).collect()
}

fn rows(picture: Picture) -> Vec<Vec<[u8; 3]>> {
    let folder = Folder::new();
    picture.write_png(folder.path("a.png")).unwrap();
    open(folder.path("a.png"))
}

/// 1 in the north-east, missing in the south-west, and else 0.
fn quarters(theta: f64, phi: f64) -> f64 {
    match (theta.cos() > 0.0, phi.sin() > 0.0) {
        (true, true) => 1.0,
        (false, false) => f64::NAN,
        _ => 0.0,
    }
}

#[test]
fn north_is_up_and_east_is_right_on_every_grid() {
    let backwards = Grid::from_rings(Grid::gl(9).rings().unwrap().into_iter().rev());
    for grid in [
        Grid::mwss(9).with_longitude_offset(2.0),
        Grid::healpix(3),
        Grid::healpix_nested(4),
        backwards,
    ] {
        for (projection, inside) in
            [(Projection::Mollweide, false), (Projection::PlateCarree, true)]
        {
            let plot = MapPlot::new(&grid)
                .with_width(256)
                .with_projection(projection)
                .with_view_from_inside(inside);
            let rows = rows(plot.draw(&sample(&grid, quarters)).unwrap());
            let (west, east) = if inside { (200, 80) } else { (80, 200) };
            let found = [rows[60][west], rows[60][east], rows[124][west], rows[124][east]];
            assert_eq!(found, [DARKEST, LIGHTEST, [128; 3], DARKEST], "{grid}");
            assert_eq!(rows[30][14] == [255; 3], projection == Projection::Mollweide);
        }
    }
    assert!(MapPlot::new(&Grid::mw(2)).draw(&[0.0; 5]).unwrap_err().to_string().contains("is 5"));
}

#[test]
fn a_geometric_series_is_straight_on_a_log_scale() {
    let falling = (0..=100).map(|step| 0.9_f64.powi(step));
    let rows =
        rows(LinePlot::new("step", "loss").with_log_scale(true).with_curve("", falling).draw());
    let height =
        |x: usize| rows.iter().position(|row| row[x] == [0x4e, 0x79, 0xa7]).unwrap() as i64;
    let [a, b, c] = [150, 350, 550].map(height);
    assert!(b - a > 50 && (a - 2 * b + c).abs() <= 3, "{a} {b} {c}");
}

#[test]
fn the_command_draws_each_map_of_a_file() {
    let (folder, field) = (Folder::new(), sample(&Grid::fejer(8, 16), quarters));
    folder.put("two.npy", &npy("<f4", false, &[2, 8, 16], &field.repeat(2)));
    folder.succeed("plot two.npy both.png");
    folder.succeed("plot two.npy one.png --index 1 --projection plate-carree");
    let (both, one) = (open(folder.path("both.png")), open(folder.path("one.png")));
    assert_eq!((both.len(), one[100][600]), (2 * one.len(), LIGHTEST));
}

#[test]
fn a_graticule_has_a_line_at_every_thirty_degrees_and_a_log_scale_spaces_decades_evenly() {
    let grid = Grid::fejer(4, 1);
    let plot = MapPlot::new(&grid).with_width(360).with_projection(Projection::PlateCarree);
    let lined =
        rows(plot.clone().with_graticule(true).with_range(0.0, 1.0).draw(&[0.0; 4]).unwrap());
    let across: Vec<_> = (0..360).filter(|x| lined[28 + 10][12 + x] != DARKEST).collect();
    let down: Vec<_> = (0..180).filter(|y| lined[28 + y][12 + 10] != DARKEST).collect();
    assert_eq!((across, down), ((29..359).step_by(30).collect(), (29..179).step_by(30).collect()));

    let colours = |plot: &MapPlot, values: [f64; 4]| {
        let rows = rows(plot.draw(&values).unwrap());
        [40, 90, 140, 190].map(|y| rows[y][100])
    };
    let log = plot.clone().with_log_scale(true);
    assert_eq!(colours(&log, [1.0, 10.0, 1e4, -3.0]), colours(&plot, [0.0, 1.0, 4.0, f64::NAN]));
    assert!(
        log.with_range(0.0, 1.0).draw(&[1.0; 4]).unwrap_err().to_string().contains("log scale")
    );
}
