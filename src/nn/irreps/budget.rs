//! Counts the memory of a product's tables, so that one that is too large is refused before it is built.

use std::{collections::HashMap, sync::Arc};

use burn::tensor::Device;

use crate::{
    Error,
    ops::{self, Coupling, Path, Place},
};

/// The default budget. It holds every pair of degrees up to a band-limit of about 23.
pub(super) const DEFAULT_BUDGET: u64 = 256 << 20;

/// What the tables of one layer have taken so far.
pub(super) struct TableBudget {
    budget: u64,
    bytes: u64,
    is_for_gpu: bool,
    /// Paths of the same degrees share a coupling, whose terms are found on first use.
    couplings: HashMap<[usize; 3], Arc<Coupling>>,
}

impl TableBudget {
    /// Refuses a device that this crate has no kernels for.
    pub fn new(budget: u64, device: &Device) -> Result<Self, Error> {
        ops::find_device(device)?;
        let is_for_gpu = !matches!(Place::with_kernels(device), None | Some(Place::Cpu(_)));
        Ok(Self { budget, bytes: 0, is_for_gpu, couplings: HashMap::new() })
    }

    /// The coupling of three degrees, which must form a triangle.
    pub fn coupling(&mut self, degrees: [usize; 3]) -> Result<Arc<Coupling>, Error> {
        if !self.couplings.contains_key(&degrees) {
            self.spend(Coupling::most_bytes(degrees))?;
        }
        Ok(self
            .couplings
            .entry(degrees)
            .or_insert_with(|| Arc::new(Coupling::new(degrees)))
            .clone())
    }

    /// Counts a path, and hands it back.
    pub fn admit(&mut self, path: Path) -> Result<Path, Error> {
        self.spend(
            size_of::<Path>() as u64 + if self.is_for_gpu { path.most_gpu_bytes() } else { 0 },
        )?;
        Ok(path)
    }

    fn spend(&mut self, bytes: u64) -> Result<(), Error> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes > self.budget {
            return Err(Error::ProductOverBudget { bytes: self.bytes, budget: self.budget });
        }
        Ok(())
    }
}
