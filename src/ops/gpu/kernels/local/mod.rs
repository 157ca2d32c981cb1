//! The kernels over the samples near each sample. A thread takes one centre, and walks its neighbours.
//!
//! Neighbouring threads take neighbouring centres, so they read neighbouring samples and one class's
//! table. A launch takes one round of each centre's neighbours, and adds to what earlier rounds found.

pub mod attention;
pub mod gather;
pub mod sparse;
pub mod walk;
