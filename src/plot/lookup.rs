//! Finds the sample of a grid that a place on the sphere belongs to.

use std::f64::consts::TAU;

use crate::{Error, Grid, Ring};

/// Finds the sample nearest to a point.
pub(super) struct Lookup {
    /// The rings from north to south, each with the number of samples before it.
    rings: Vec<(Ring, usize)>,
    place_in_field: Box<dyn Fn(usize) -> usize + Sync>,
}

impl Lookup {
    pub fn new(grid: &Grid) -> Result<Self, Error> {
        let mut rings = Vec::new();
        let mut before = 0;
        for ring in grid.rings()? {
            rings.push((ring, before));
            before += ring.samples;
        }
        rings.sort_by(|(a, _), (b, _)| a.colatitude.total_cmp(&b.colatitude));
        Ok(Self { rings, place_in_field: Box::new(grid.order_of_ring_samples()) })
    }

    pub fn sample(&self, theta: f64, phi: f64) -> usize {
        let next = self.rings.partition_point(|(ring, _)| ring.colatitude < theta);
        let north = &self.rings[next.saturating_sub(1)];
        let south = &self.rings[next.min(self.rings.len() - 1)];
        let (ring, before) =
            if theta - north.0.colatitude < south.0.colatitude - theta { north } else { south };
        let along = ((phi - ring.first_longitude).rem_euclid(TAU) / TAU * ring.samples as f64)
            .round() as usize;
        (self.place_in_field)(before + along % ring.samples)
    }
}
