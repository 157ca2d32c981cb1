//! Interpolation to scattered points on the CPU, and its transpose.
//!
//! `bands` gives each task one row of tiles. `tile` copies a tile and its rim out of the grid, in
//! f64 and with the seam and the poles resolved. `stencil` then serves each point of the tile from
//! that copy, with no case to tell apart. Up to four planes of a batch share a point's weights.

mod bands;
mod stencil;
mod tile;
