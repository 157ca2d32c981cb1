//! Points in CSV files, as people and spreadsheets write them.
//!
//! `header` finds the line that names the columns, and `rows` splits the lines below it. `columns`
//! chooses the columns, and `read` takes their cells, which `cells` interprets.

mod cells;
mod columns;
mod header;
mod read;
mod rows;
mod text;

pub(super) use self::read::read;
