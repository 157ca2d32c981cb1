//! Chooses the columns of the values and the weights, and any that give the side of each position.

use std::io;

use super::{
    cells::{Number, has_thousands, is_missing},
    header::{Header, axis_named, numbered_column},
    rows::Body,
};
use crate::io::{
    angles::{Axis, words},
    point_table::{NAME_THE_COORDINATES, PointNames, PointValues},
    source::invalid,
};

pub(super) const PLAIN_NUMBERS: &str =
    "write every number with a decimal point, and no separator of thousands";

/// The columns that a table of points is read from, beside its coordinates.
pub(super) struct Columns {
    pub values: Option<usize>,
    pub weights: Option<usize>,
    /// For the longitude and the latitude, a column of E and W, or of N and S.
    pub sides: [Option<usize>; 2],
}

/// What the cells of one column hold, apart from missing ones.
#[derive(Clone, Default)]
struct Contents {
    has_number: bool,
    has_negative_number: bool,
    /// The first cell with separators of thousands, as "line 2 has 1,302.8".
    grouped: Option<String>,
    /// For each axis, whether a cell names its negative side.
    has_negative_side: [bool; 2],
    /// For each axis, whether a cell names neither of its sides.
    has_other_than_side: [bool; 2],
}

fn survey(header: &Header, body: &Body) -> Vec<Contents> {
    let mut all = vec![Contents::default(); header.columns];
    for row in body.rows() {
        for (contents, cell) in all.iter_mut().zip(&row.cells).filter(|(_, cell)| !is_missing(cell))
        {
            match Number::parse(cell) {
                Some(number) => {
                    contents.has_number = true;
                    contents.has_negative_number |= number.value < 0.0;
                }
                None if contents.grouped.is_none() && has_thousands(cell) => {
                    contents.grouped = Some(format!("line {} has {cell}", row.line));
                }
                None => {}
            }
            for (index, axis) in Axis::BOTH.into_iter().enumerate() {
                contents.has_negative_side[index] |= axis.sign_of(cell) == Some(-1.0);
                contents.has_other_than_side[index] |= axis.sign_of(cell).is_none();
            }
        }
    }
    all
}

/// Whether a name such as `NS`, `E/W`, `lat_dir` or `hemisphere` says that its column holds sides.
fn names_sides(axis: Axis, name: &str) -> bool {
    let [positive, negative] = axis.sides();
    let letters = words(name).concat();
    let pairs =
        [[&positive[..1], &negative[..1]], [&negative[..1], &positive[..1]], [positive, negative]];
    pairs.iter().any(|pair| letters == pair.concat())
        || letters.contains("hemi")
        || words(name).iter().any(|word| axis_named(word) == Some(axis))
}

/// The column that gives the signs of one coordinate, whose `index` is that in [`Axis::BOTH`].
fn side_column(
    header: &Header,
    contents: &[Contents],
    index: usize,
    are_named: bool,
) -> io::Result<Option<usize>> {
    if contents[header.coordinates[index]].has_negative_number {
        return Ok(None);
    }
    let axis = Axis::BOTH[index];
    let holds_sides = |&column: &usize| {
        contents[column].has_negative_side[index] && !contents[column].has_other_than_side[index]
    };
    let candidates: Vec<_> = (0..header.columns).filter(holds_sides).collect();
    let named: Vec<_> =
        candidates.iter().filter(|&&column| names_sides(axis, &header.name(column))).collect();
    match (&named[..], candidates.first()) {
        ([column], _) => Ok(Some(**column)),
        // A column of such letters could be the direction of a wind as well, so nothing is guessed.
        (_, Some(&column)) if !are_named => {
            let [positive, negative] = axis.sides().map(|side| side[..1].to_uppercase());
            Err(invalid(format!(
                "its column {:?} may give the side of each {}: if it does, call it {positive}/{negative}, and if not, {NAME_THE_COORDINATES}",
                header.name(column),
                axis.word()
            )))
        }
        _ => Ok(None),
    }
}

impl Columns {
    pub fn choose(
        header: &Header,
        body: &Body,
        values: PointValues,
        names: PointNames,
    ) -> io::Result<Self> {
        let contents = survey(header, body);
        // pandas and R write the row numbers under no name.
        let is_index =
            |column: usize| column == 0 && header.names.first().is_some_and(String::is_empty);
        let numeric: Vec<_> = (0..header.columns)
            .filter(|&column| contents[column].has_number || contents[column].grouped.is_some())
            .filter(|&column| !header.coordinates.contains(&column) && !is_index(column))
            .collect();
        let choose = |wanted: PointValues, among: &[usize]| {
            let among_names: Vec<_> = among.iter().map(|&column| header.name(column)).collect();
            let numbered = match wanted {
                PointValues::Named(name) if header.names.is_empty() => {
                    numbered_column(name, header.columns)
                }
                _ => None,
            };
            let is_in_question = |column: usize| match wanted {
                PointValues::Nothing => false,
                PointValues::Only => true,
                PointValues::Named(name) => header.name(column) == name,
            };
            for &column in among.iter().filter(|&&column| is_in_question(column)) {
                if let Some(cell) = &contents[column].grouped {
                    let name = header.name(column);
                    return Err(invalid(format!("under {name:?}, {cell}: {PLAIN_NUMBERS}")));
                }
            }
            if numbered.is_some() {
                return Ok(numbered);
            }
            Ok(wanted.choose(&among_names)?.map(|index| among[index]))
        };
        let weights =
            choose(names.weights.map_or(PointValues::Nothing, PointValues::Named), &numeric)?;
        let is_free = |&column: &usize| {
            values != PointValues::Only || numeric.len() == 1 || Some(column) != weights
        };
        let free: Vec<_> = numeric.iter().copied().filter(is_free).collect();
        let [longitude, latitude] =
            [0, 1].map(|index| side_column(header, &contents, index, names.coordinates.is_some()));
        Ok(Self { values: choose(values, &free)?, weights, sides: [longitude?, latitude?] })
    }
}
