//! The ops on a GPU. `kernels` has the code that runs there, and the other files build each op's
//! tables and launch it. Sizes have passed `Capacity::items` before they get here.

mod contract;
mod fft;
mod gamma_series;
mod interpolation;
mod kernels;
mod local;
mod product;
mod reorder;
mod resample;
mod rows;
mod sparse;
mod stored_theta;
mod target;
mod theta;
mod wigner_delta;
mod work;

pub(crate) use self::stored_theta::StoredTheta;
use self::work::Work;
pub(super) use self::{
    contract::{GpuKernel, GpuTables},
    local::{NeighbourUploads, table_floats},
    product::{MOST_TERMS, launch_product, product_needs},
    target::{Buffer, Target, capacity},
};
