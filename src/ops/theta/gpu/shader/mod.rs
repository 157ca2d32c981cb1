//! The θ stage on a GPU, in the difference form, which keeps f32 accurate at the poles.
//!
//! A workgroup takes 4 neighbouring orders of a few fields. Its threads step the recursion for a
//! chunk of ring pairs, a tile of degrees at a time, and every field shares that recursion. A step
//! of one pair costs 9 operations for the recursion, and 4 for each strip.
//!
//! ```text
//! workgroup   a block of 4 orders, for up to 4 strips. A strip is one field and one sign of m.
//! └ chunk     64 ring pairs: 16 threads for each order, each holding 4 pairs in registers
//!   └ tile    8 degrees between two barriers
//!     └ sweep the recursion for +m, and with spin another for −m
//! ```

pub mod analysis;
pub mod geometry;
pub mod recursion;
pub mod synthesis;

use self::geometry::{CHUNK, HELD, LANES, ROWS, THREADS, TILE};
