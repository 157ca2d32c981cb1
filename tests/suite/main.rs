//! The test suite, through the public API. It is one program, so that Burn is linked once.

mod atmosphere;
mod attention;
mod calculus;
mod checkpoints;
mod complex;
mod composed;
mod couplings;
mod device_check;
mod direct_sums;
mod displacement;
mod dynamics;
mod edge_values;
mod elementwise;
mod embeddings;
mod equivariance;
mod fixtures;
mod forecasts;
#[cfg(gpu)]
mod gpu;
#[cfg(gpu)]
mod gpu_at_scale;
mod gradients;
mod grids;
mod irreps;
mod jets;
#[cfg(gpu)]
mod launches;
mod layers;
mod layouts;
mod local;
mod masked_spectra;
mod methods;
mod mixed_precision;
mod model_parts;
mod narrow_types;
mod optimisers;
mod other_grids;
mod parameters;
mod points;
mod precision;
mod products;
mod properties;
mod real_harmonics;
mod refusals;
mod regridding;
mod reuse;
mod rotation_batches;
mod rotations;
mod scattered;
mod scattering;
#[cfg(feature = "remote")]
mod servers;
mod shallow_water;
mod shards;
mod statistics;
mod stored;
mod support;
mod sweep;
mod tensors;
mod torch;
mod wavelets;
mod wiener;
mod wigner;
