//! Chooses between the two kernels of the θ stage, and cuts the work into tasks for the threads.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Arch;

use super::{
    double, single,
    strip::StripOutput,
    tables::{self, Recursions},
    task::BlockTask,
};
use crate::{
    Method,
    grid::Latitude,
    ops::{
        runtime::{
            Direction,
            cpu::{CpuKernel, Float, memory::Shared, workers::for_each_task},
        },
        theta::ThetaSpec,
    },
    recursion::ORDERS,
    util::Lazy,
};

/// Coefficients of each plane that one task clears.
const CLEARED: usize = 16_384;
/// The fewest planes that are worth a recursion of their own, so that they stay in one core's cache from
/// stage to stage.
const PLANES_FOR_A_THREAD: usize = 12;

#[derive(Default)]
pub(crate) struct RecursionCache {
    /// The tables without and with lowered spins, each built when a kernel first needs it.
    tables: [Lazy<Recursions>; 2],
    /// The rings, if they are not those of the stage's own grid.
    latitudes: Option<Vec<Latitude>>,
}

/// The working memory of one thread.
#[derive(Default)]
struct Scratch {
    double: double::Scratch,
    single: single::Scratch,
}

impl ThetaSpec {
    /// Tables with which the CPU's kernel runs on these rings, in the place of the grid's.
    pub fn tables_on(latitudes: Vec<Latitude>) -> RecursionCache {
        RecursionCache { latitudes: Some(latitudes), ..Default::default() }
    }
}

impl CpuKernel for ThetaSpec {
    type Tables = RecursionCache;

    fn run<T: Float>(
        &self,
        tables: &Self::Tables,
        arch: Arch,
        direction: Direction,
        input: &[T],
        output: &mut [T],
    ) {
        apply(arch, self, tables, direction, input, output);
    }
}

fn apply<T: Float>(
    arch: Arch,
    spec: &ThetaSpec,
    cache: &RecursionCache,
    direction: Direction,
    input: &[T],
    output: &mut [T],
) {
    let coefficients = if direction == Direction::Up { input.len() } else { output.len() } / 2;
    let planes = coefficients / (spec.band_limit * spec.columns());
    let input = cast_slice(input);
    let output = &Shared::<[T; 2]>::new(cast_slice_mut(output));
    // A layer's plan has the same spin in neighbouring planes.
    let distinct_spins = spec.spins.chunk_by(PartialEq::eq).count();
    let in_single = size_of::<T>() == 4
        && spec.method != Method::Precise
        && planes / distinct_spins >= single::LEAST_FIELDS;
    let size = |spin: &i32| spin.unsigned_abs() as usize;
    let lowering =
        !in_single && spec.spins.iter().any(|spin| tables::gains_from_lowering(spec, size(spin)));
    let tables = cache.tables[usize::from(lowering)].get_or_build(|| {
        let latitudes = cache.latitudes.clone().unwrap_or_else(|| spec.latitudes());
        Recursions::new(arch, spec, &latitudes, lowering)
    });

    // A family is the spins ±n, which share their recursions. These are the planes of each family.
    let members: Vec<Vec<usize>> = (tables.families.iter())
        .map(|family| {
            let is_member = |plane: &usize| size(&spec.spins[plane % spec.spins.len()]) == family.n;
            (0..planes).filter(is_member).collect()
        })
        .collect();
    // A share is as many planes of one family as one task multiplies into its recursion.
    let strips = if in_single { single::most_strips(spec.band_limit) } else { double::STRIPS };
    let most = if spec.real { strips } else { strips / 2 };
    let shares: Vec<_> = (tables.families.iter().zip(&members))
        .flat_map(|(family, planes)| {
            let for_threads = rayon::current_num_threads().min(planes.len() / PLANES_FOR_A_THREAD);
            let even = planes.len().div_ceil(planes.len().div_ceil(most).max(for_threads));
            planes.chunks(even).map(move |planes| (family, planes))
        })
        .collect();

    // Low orders take longest. They come first, and the small clearing tasks last, so that the
    // threads finish together.
    let blocks = (spec.order_limit - spec.lowest_order).div_ceil(ORDERS);
    let rows = CLEARED.div_ceil(spec.columns());
    let clearings = if direction == Direction::Down { spec.band_limit.div_ceil(rows) } else { 0 };
    let work = |scratch: &mut Scratch, share: usize, block: usize| {
        let (family, planes) = shares[share];
        // The tasks after the last block of orders clear what lies above the triangle.
        if let Some(first) = block.checked_sub(blocks).map(|index| index * rows) {
            for &plane in planes {
                for degree in first..spec.band_limit.min(first + rows) {
                    // SAFETY: no other task clears this row.
                    unsafe { clear_high_orders(spec, output, plane, degree) };
                }
            }
            return;
        }
        // SAFETY: each block of orders of each plane is in one task.
        let output = unsafe { StripOutput::new(*output) };
        let task = BlockTask {
            spec,
            rings: tables.rings,
            family,
            block,
            planes,
            direction,
            input,
            output,
        };
        if size_of::<T>() == 4 && in_single {
            arch.dispatch(single::Kernel { task, scratch: &mut scratch.single });
        } else {
            arch.dispatch(double::Kernel { task, scratch: &mut scratch.double });
        }
    };
    let nanoseconds = coefficients.saturating_mul(3 + tables.rings / 32);
    for_each_task([shares.len(), blocks + clearings], nanoseconds, work);
}

/// Clears the blocks of a row of coefficients whose orders are all above its degree.
///
/// # Safety
/// At most one call for each row. No strip writes these blocks.
unsafe fn clear_high_orders<T: Float>(
    spec: &ThetaSpec,
    output: &Shared<[T; 2]>,
    plane: usize,
    degree: usize,
) {
    let written = (degree + 1).next_multiple_of(ORDERS).max(spec.lowest_order);
    let count = spec.order_limit.saturating_sub(written);
    let start = (plane * spec.band_limit + degree) * spec.columns();
    // SAFETY: the caller's promise is the same.
    unsafe { output.part(start + spec.columns() - count, count) }.fill([T::zero(); 2]);
    if !spec.real {
        // SAFETY: as above.
        unsafe { output.part(start, count) }.fill([T::zero(); 2]);
    }
}
