//! Fits Earth's relief to a few of its pixels, by gradient descent through the transform.
//!
//! The fit is plain Burn code, and runs natively too. `web` hands it to the page.

mod fit;
#[cfg(target_family = "wasm")]
mod web;

pub use self::fit::{COLUMNS, Fit, ROWS, first_mask};
