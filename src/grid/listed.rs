//! Tells from a list of points, each with its latitude and its longitude in degrees, which grid they are.

use std::f64::consts::TAU;

use super::{coordinates::tolerance, description::Grid};

/// Latitudes that differ by less than this many degrees are on one ring. It is above the rounding of f32, and
/// below the step of any grid within the limits.
const SAME_RING: f64 = 1e-4;

/// The grid of some points, and which of its samples each point is. It is `None` unless they are all of a
/// HEALPix grid or of a reduced Gaussian one.
pub(super) fn find(latitudes: &[f64], longitudes: &[f64]) -> Option<(Grid, Vec<u32>)> {
    let count = latitudes.len();
    let nside = (count / 12).isqrt();
    let mut candidates = Vec::new();
    if count == 12 * nside * nside {
        candidates.extend([Grid::healpix(nside), Grid::healpix_nested(nside)]);
    }
    candidates.push(reduced_gaussian(latitudes));
    let mut found = candidates.into_iter().filter_map(|grid| {
        let samples = samples_of(&grid, latitudes, longitudes)?;
        Some((grid, samples))
    });
    // Both orders of HEALPix have the same points, so the one that needs no reordering is meant.
    let first = found.next()?;
    let is_in_order = |(_, samples): &(Grid, Vec<u32>)| samples.is_sorted();
    if is_in_order(&first) { Some(first) } else { found.find(is_in_order).or(Some(first)) }
}

/// The reduced Gaussian grid that has as many points on each ring as these latitudes do.
fn reduced_gaussian(latitudes: &[f64]) -> Grid {
    let mut sorted = latitudes.to_vec();
    sorted.sort_unstable_by(|north, south| south.total_cmp(north));
    let rings = sorted.chunk_by(|north, south| north - south < SAME_RING);
    Grid::reduced_gaussian(rings.map(<[f64]>::len))
}

/// Which sample of the grid each point is, if every sample is there exactly once.
fn samples_of(grid: &Grid, latitudes: &[f64], longitudes: &[f64]) -> Option<Vec<u32>> {
    // Scattered points would be a ring each, and finding so many Gaussian latitudes is not worth the time.
    let ring_count = grid.check().is_ok().then(|| grid.sampling.ring_count())?;
    if ring_count < 2 || ring_count.pow(2) > 8 * latitudes.len() {
        return None;
    }
    let rings = grid.rings().ok()?;
    let mut starts = vec![0; rings.len()];
    (1..rings.len()).for_each(|ring| starts[ring] = starts[ring - 1] + rings[ring - 1].samples);
    let slack = tolerance(180.0 / rings.len() as f64).to_radians();
    let in_grid_order = grid.order_of_ring_samples();

    let mut is_taken = vec![false; latitudes.len()];
    let sample = |(latitude, longitude): (&f64, &f64)| {
        let theta = (90.0 - latitude).to_radians();
        let index = rings.partition_point(|ring| ring.colatitude < theta - slack);
        let ring = rings.get(index).filter(|ring| ring.colatitude <= theta + slack)?;
        let steps = (longitude.to_radians() - ring.first_longitude) / TAU * ring.samples as f64;
        let miss = (steps - steps.round()).abs() * 360.0 / ring.samples as f64;
        let along = steps.round().rem_euclid(ring.samples as f64) as usize;
        let was_taken = std::mem::replace(&mut is_taken[starts[index] + along], true);
        let fits = !was_taken && miss <= tolerance(360.0 / ring.samples as f64);
        fits.then(|| in_grid_order(starts[index] + along) as u32)
    };
    latitudes.iter().zip(longitudes).map(sample).collect()
}
