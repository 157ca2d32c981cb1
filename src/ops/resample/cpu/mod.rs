//! Resampling in θ on the CPU: as dense matrices on a small symmetric grid, and else through FFTs.

mod choice;
mod dense;
mod series;
