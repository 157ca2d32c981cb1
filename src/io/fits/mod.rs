//! HEALPix maps and coefficients as FITS binary tables.

mod alm;
mod cards;
mod header;
mod map;
mod read;
mod read_map;
mod table;
mod write;

pub(super) use self::read::{Tables, read};
pub use self::{
    alm::HealpixAlm,
    map::{HealpixMap, UNSEEN, is_unseen},
};
