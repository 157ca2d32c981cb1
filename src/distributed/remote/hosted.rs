//! What a server builds from a request. It trusts none of the numbers.

use std::sync::Arc;

use burn::tensor::{DType, Device, Shape, Tensor};
use serde::Deserialize;

use crate::{
    Grid, Method,
    error::check_range,
    ops::{self, Contraction, Direction, Op, Permutation, Reorder, WignerDelta, request::Action},
    stages::Map,
    transform::Plan,
    util::limits,
};

pub(super) type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

pub(super) enum HostedOp {
    Plan(Box<Plan>),
    WignerDelta {
        op: Arc<Op<WignerDelta>>,
        floats: usize,
    },
    /// `floats` is the size of one item below, then above.
    Reorder {
        op: Arc<Op<Reorder>>,
        floats: [usize; 2],
    },
    /// `floats` is the size of each operand, then of the result.
    Product {
        op: Contraction,
        shapes: [[usize; 4]; 2],
        floats: [usize; 3],
    },
}

/// An op as a client describes it. The names of the variants and the fields are part of the protocol.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) enum RemoteOp {
    /// A whole plan's config as JSON, so that the server runs the stages that suit its own device.
    Plan(String),
    #[serde(rename = "Flip")]
    WignerDelta {
        band_limit: usize,
    },
    Reorder {
        order: Permutation,
        width: usize,
    },
    /// A matrix product. Its input is the floats of the left operand, and then those of the right.
    Product {
        op: Contraction,
        shapes: [[usize; 4]; 2],
    },
}

impl HostedOp {
    /// Cheap: the tables are built when they are first used.
    pub fn new(description: &RemoteOp, device: &Device) -> Outcome<Self> {
        let check_band_limit = |value| check_range("the band-limit", value, 1, limits::BAND_LIMIT);
        let hosted = match *description {
            RemoteOp::Plan(ref config) => {
                Self::Plan(Plan::new(serde_json::from_str(config)?, device)?.into())
            }
            RemoteOp::WignerDelta { band_limit } => {
                check_band_limit(band_limit)?;
                let floats = 2 * band_limit * (2 * band_limit - 1);
                Self::WignerDelta { op: Op::new(WignerDelta::new(band_limit)), floats }
            }
            RemoteOp::Reorder { order, width } => {
                check_range("the floats in a value", width, 1, 2)?;
                match order {
                    Permutation::Nested { nside } => Grid::healpix_nested(nside).check()?,
                    Permutation::Flat { band_limit } => check_band_limit(band_limit)?,
                    Permutation::Healpy { band_limit, order_limit } => {
                        check_band_limit(band_limit)?;
                        check_range("the order limit", order_limit, 1, band_limit)?;
                    }
                }
                let floats = order.sizes().map(|values| values * width);
                Self::Reorder { op: Op::new(Reorder::new(order, width)), floats }
            }
            RemoteOp::Product { op, shapes } => {
                let result = op
                    .shape(shapes[0], shapes[1])
                    .ok_or("the operands of a product do not fit together")?;
                let floats = [shapes[0], shapes[1], result]
                    .map(|shape| shape.into_iter().fold(1, usize::saturating_mul));
                for floats in floats {
                    check_range("the floats of a product's tensor", floats, 1, limits::SAMPLES)?;
                }
                Self::Product { op, shapes, floats }
            }
        };
        hosted.check_memory(1, DType::F32)?;
        Ok(hosted)
    }

    /// An estimate of the most bytes that the op's tables take.
    pub fn table_bytes(&self) -> u64 {
        let stage_bytes = 8 * (self.floats(Direction::Up)[0] + self.floats_between_stages()) as u64;
        match self {
            Self::Plan(plan) if plan.spec.theta.method == Method::Precompute => {
                stage_bytes + plan.spec.precompute_bytes()
            }
            Self::Product { .. } => 0,
            _ => stage_bytes,
        }
    }

    /// The floats of one item between a plan's θ stage and its φ stage.
    fn floats_between_stages(&self) -> usize {
        if let Self::Plan(plan) = self { plan.spec.between().iter().product() } else { 0 }
    }

    /// The floats of one item of the input, then of the output.
    fn floats(&self, direction: Direction) -> [usize; 2] {
        match *self {
            Self::Plan(ref plan) => {
                plan.items(Map::new(false, direction)).map(|item| item.iter().product())
            }
            Self::WignerDelta { floats, .. } => [floats; 2],
            Self::Reorder { floats: [below, above], .. } if direction == Direction::Up => {
                [below, above]
            }
            Self::Reorder { floats: [below, above], .. } => [above, below],
            Self::Product { floats: [left, right, result], .. } => [left + right, result],
        }
    }

    /// Refuses work that the system would not even promise the memory for, since running out of
    /// memory ends the whole process.
    fn check_memory(&self, batch: usize, dtype: DType) -> Outcome<()> {
        let floats =
            self.floats(Direction::Up).iter().sum::<usize>() + self.floats_between_stages();
        let bytes = (floats as u64 * dtype.size() as u64).saturating_mul(batch as u64);
        let bytes = bytes.saturating_add(self.table_bytes());
        let mut probe = Vec::<u8>::new();
        let granted = probe.try_reserve_exact(bytes.try_into().unwrap_or(usize::MAX)).is_ok();
        std::hint::black_box(&probe);
        if granted {
            return Ok(());
        }
        Err(format!("it needs about {} GiB of memory, more than there is", bytes >> 30).into())
    }

    /// Refuses an input that is not whole items, or an output of another size than theirs.
    pub fn run(
        &self,
        action: Action,
        direction: Direction,
        input: Tensor<1>,
        output: &Shape,
    ) -> Outcome<Tensor<1>> {
        let [from, to] = self.floats(direction);
        let [floats] = input.dims();
        let batch = floats / from;
        let wanted = output.iter().try_fold(1_usize, |count, &size| count.checked_mul(size));
        if batch == 0 || floats % from > 0 || wanted.is_none() || wanted != batch.checked_mul(to) {
            return Err(format!(
                "items of {from} and {to} floats cannot turn {floats} into {output:?}"
            )
            .into());
        }
        self.check_memory(batch, input.dtype())?;
        match self {
            Self::Plan(plan) if action == Action::Analysis && plan.spec.synthesis_only => {
                Err("the plan is for synthesis only".into())
            }
            Self::Plan(plan) => {
                let map = Map::new(action == Action::Analysis, direction);
                let [planes, rows, floats] = plan.items(map)[0];
                let items = input.reshape([batch, planes, rows, floats]);
                Ok(plan.apply_to_items(map, items).reshape([batch * to]))
            }
            Self::Product { .. } if batch > 1 => Err("a product takes one pair of operands".into()),
            &Self::Product { op, shapes, floats: [left, right, _] } => {
                let first = input.clone().narrow(0, 0, left).reshape(shapes[0]);
                Ok(ops::contract(op, first, input.narrow(0, left, right).reshape(shapes[1]))
                    .reshape([to]))
            }
            Self::WignerDelta { op, .. } => Ok(op.apply(input, direction, [batch * to])),
            Self::Reorder { op, .. } => Ok(op.apply(input, direction, [batch * to])),
        }
    }
}
