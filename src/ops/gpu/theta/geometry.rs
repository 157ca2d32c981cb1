//! How the θ kernels divide their work among threads and workgroups.

/// Orders in a workgroup. Four complex f32 fill a 32-byte sector; more would leave fewer workgroups.
pub(super) const LANES: usize = 4;
/// Threads for each order.
pub(super) const ROWS: usize = 16;
pub(super) const THREADS: usize = LANES * ROWS;
/// Ring pairs in each thread's registers. More of them share each load from workgroup memory.
pub(super) const HELD: usize = 4;
/// Ring pairs in a workgroup.
pub(super) const CHUNK: usize = ROWS * HELD;
/// Degrees between barriers.
pub(super) const TILE: usize = crate::recursion::ALIGNMENT;
/// The most columns of orders that share a recursion. Each costs a thread 4 · [`HELD`] registers.
pub(super) const STRIPS: usize = 4;
/// Marks a missing ring.
pub(super) const ABSENT: u32 = u32::MAX;
/// Loop turns that one launch may ask of a thread. Mesa's software driver silently stops at 65,535.
pub(super) const TURNS: usize = 60_000;
/// Floats of `steps` in one tile of one sweep.
pub(super) const TILE_FLOATS: usize = TILE * 3 * LANES;
/// Floats of `seeds` in one chunk of one sweep.
pub(super) const SEED_FLOATS: usize = HELD * 3 * THREADS;

// A row of threads also stands for one step and one part of a tile.
const _: () = assert!(ROWS == 2 * TILE);
