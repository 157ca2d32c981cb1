//! What the header and the cells of a table say about the signs and the places of its positions.

use burn_harmonics::io::{PointNames, PointTable, PointValues, Reader};

use crate::samples::{Folder, assert_says};

fn read(text: &str, names: PointNames) -> Result<PointTable, String> {
    let folder = Folder::new();
    let table = Reader::default().named_points(
        folder.put("a.csv", text.as_bytes()),
        PointValues::Only,
        names,
    );
    table.map_err(|error| error.to_string())
}

/// The longitude, the latitude and the value of each point.
fn points(text: &str, names: PointNames) -> Vec<[f64; 3]> {
    let table = read(text, names).unwrap();
    (0..table.latitudes.len())
        .map(|point| {
            [table.longitudes[point], table.latitudes[point], table.fields[0].values[point]]
        })
        .collect()
}

#[test]
fn a_header_reverses_a_longitude_only_where_it_says_so_beyond_doubt() {
    let eastward = [
        "lon",
        "lon (E/W)",
        "Longitude (+E -W)",
        "lon (E+/W-)",
        "longitude (negative west)",
        "lon_degE",
    ];
    let westward = [
        "lon (W)",
        "lon_degW",
        "West longitude",
        "lon [degrees_west]",
        "lon (+W/-E)",
        "lon (E- W+)",
    ];
    for (names, expected) in [(eastward, 75.0), (westward, -75.0)] {
        for name in names {
            let found = points(&format!("{name},ship's lat,v\n75,40,1\n"), PointNames::default());
            assert_eq!(found, [[expected, 40.0, 1.0]], "{name}");
        }
    }
}

#[test]
fn titles_comments_and_quotes_move_no_column_and_hide_no_row() {
    let texts = [
        "Air by lat, lon\n# lon lat air\n10 20 1\n30 40 2\n",
        "# lon,lat,air\n# latitude, longitude: WGS84, checked\n10,20,1\n30,40,2\n",
        "lon,lat,air\n10,20,1\n#15,25,9\n# a \"remark\n30,40,2\n",
        "lon,lat,air,remark\n10,20,1,\"moved,\nin 1998\"\n,,NA,\n30,40,2,\n",
        "name,lon,lat,air\n#1 Main St,10,20,1\n#2 is broken\n#N/A,30,40,2\n",
        "# lat, lon, air are given below\nlon,lat,air\n10,20,1\n30,40,2\n",
        "lon,lat,lat_dir,air\n10,20,N,1\n30,40,N,2\n",
    ];
    for text in texts {
        assert_eq!(
            points(text, PointNames::default()),
            [[10.0, 20.0, 1.0], [30.0, 40.0, 2.0]],
            "{text}"
        );
    }
}

#[test]
fn naming_the_coordinates_settles_what_a_table_leaves_in_doubt() {
    let cases = [
        ("x,y,v\n10,20,1\n", ["x", "y"]),
        ("lon_start,lat_start,lon_end,v\n10,20,,1\n", ["lon_start", "lat_start"]),
        ("Latitude Longitude table\n# lon lat v\n10 20 1\n", ["lon", "lat"]),
        ("lon,lat,wind,v\n10,20,W,1\n", ["lon", "lat"]),
    ];
    for (text, [longitude, latitude]) in cases {
        assert_says(
            &read(text, PointNames::default()).unwrap_err(),
            &["name its longitude and its latitude"],
        );
        assert_eq!(
            points(text, PointNames::default().with_coordinates(longitude, latitude)),
            [[10.0, 20.0, 1.0]]
        );
    }
    assert_eq!(
        points("1 20 10\n", PointNames::default().with_coordinates("3", "2")),
        [[10.0, 20.0, 1.0]]
    );
}

#[test]
fn a_spreadsheets_mean_is_no_point() {
    let error =
        read("name,lon,lat,v\na,10,20,1\nb,15,41,2\nAverage,13,31,1.5\n", PointNames::default());
    assert_says(&error.unwrap_err(), &["line 4 says \"Average\""]);
}
