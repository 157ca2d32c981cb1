//! Points in CSV files, as people and spreadsheets write them.

mod cells;
mod layout;
mod read;

pub(super) use self::read::read;
