//! How the θ kernels divide their work among threads and workgroups.

/// Orders in a workgroup. Four complex f32 fill a 32-byte sector; more would leave fewer workgroups.
pub const LANES: usize = 4;
/// How many threads of a workgroup share each order.
pub const ROWS: usize = 16;
pub const THREADS: usize = LANES * ROWS;
/// Ring pairs in each thread's registers. More of them share each load from workgroup memory.
pub const HELD: usize = 4;
/// How many pairs of rings a workgroup takes at a time.
pub const CHUNK: usize = ROWS * HELD;
/// How many degrees a workgroup takes between two barriers.
pub const TILE: usize = 8;
/// Floats of `steps` in one tile of one sweep.
pub const TILE_FLOATS: usize = TILE * 3 * LANES;
/// Floats of `seeds` in one chunk of one sweep.
pub const SEED_FLOATS: usize = HELD * 3 * THREADS;

// A row of threads also stands for one step and one part of a tile.
const _: () = assert!(ROWS == 2 * TILE);

/// The most columns of orders that share a recursion. Each takes 4 · [`HELD`] floats of a thread's
/// registers, and more would spill.
pub const fn most_strips(float_bytes: usize) -> usize {
    16 / float_bytes
}
