//! The public way to shard a plan.

use burn::tensor::Device;

use super::shards;
use crate::{Error, FieldKind, Sht, Wigner};

impl<K: FieldKind> Sht<K> {
    /// Makes a copy of this plan whose orders are divided among several devices that work at the
    /// same time.
    ///
    /// The devices may be local or remote, in any mix. Each builds only its share of the tables and
    /// receives only its share of the data. Inputs and outputs stay whole on the input's own device,
    /// which also does the FFTs. Every call and gradient is as before.
    ///
    /// # Errors
    /// If there are not from 1 to 1,024 devices, one of them cannot take its share or does not
    /// answer, or the method is [`PriceMcEwen`](crate::Method::PriceMcEwen), whose recursion runs
    /// through all orders.
    ///
    /// # Panics
    /// A call on the new plan panics if a device fails during it, and names that device.
    pub fn sharded(&self, devices: &[Device]) -> Result<Self, Error> {
        Ok(Self::new(shards::plan(&self.plan, devices)?.into()))
    }
}

impl<K: FieldKind> Wigner<K> {
    /// Makes a copy of this plan whose orders m are divided among several devices.
    ///
    /// # Errors
    /// If the plan cannot be sharded, or a device refuses its piece. [`Sht::sharded`] says how
    /// sharding works.
    pub fn sharded(&self, devices: &[Device]) -> Result<Self, Error> {
        Ok(Self::new(shards::plan(&self.plan, devices)?.into()))
    }
}
