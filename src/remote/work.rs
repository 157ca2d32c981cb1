//! What a server builds from a request's subject. It trusts none of the numbers.

use std::sync::Arc;

use burn::tensor::{DType, Device, Shape, Tensor};

use crate::{
    Grid,
    error::check_range,
    limits,
    ops::{
        self, Direction, Flip, Operator, Order, Reorder,
        request::{Subject, Task},
    },
    transform::{Map, Plan},
};

pub(super) type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

pub(super) enum Work {
    Plan(Box<Plan>),
    /// With the floats of one item below and above.
    Operator(Arc<Operator>, [usize; 2]),
}

impl Work {
    /// Cheap: the tables are built when they are first used.
    pub fn new(subject: &Subject, device: &Device) -> Outcome<Self> {
        let check_band_limit = |value| check_range("the band-limit", value, 1, limits::BAND_LIMIT);
        let work = match *subject {
            Subject::Plan(ref recipe) => Self::Plan(Plan::from_recipe(recipe, device)?.into()),
            Subject::Flip { band_limit } => {
                check_band_limit(band_limit)?;
                let floats = 2 * band_limit * (2 * band_limit - 1);
                Self::Operator(Operator::Flip(Flip::new(band_limit)).into(), [floats; 2])
            }
            Subject::Reorder { order, width } => {
                check_range("the floats in a value", width, 1, 2)?;
                match order {
                    Order::Nested { nside } => Grid::healpix_nested(nside).check()?,
                    Order::Flat { band_limit } => check_band_limit(band_limit)?,
                    Order::Healpy { band_limit, order_limit } => {
                        check_band_limit(band_limit)?;
                        check_range("the order limit", order_limit, 1, band_limit)?;
                    }
                }
                let floats = order.sizes().map(|values| values * width);
                Self::Operator(Operator::Reorder(Reorder::new(order, width)).into(), floats)
            }
        };
        work.check_memory(1, DType::F32)?;
        Ok(work)
    }

    /// About the most that its tables take.
    pub fn table_bytes(&self) -> u64 {
        match self {
            Self::Plan(plan) => plan.table_bytes(),
            Self::Operator(_, [floats, _]) => 8 * *floats as u64,
        }
    }

    /// The floats of one item of the input, then of the output.
    fn floats(&self, direction: Direction) -> [usize; 2] {
        match *self {
            Self::Plan(ref plan) => {
                plan.items(Map::new(false, direction)).map(|item| item.iter().product())
            }
            Self::Operator(_, [below, above]) if direction == Direction::Up => [below, above],
            Self::Operator(_, [below, above]) => [above, below],
        }
    }

    /// Refuses work that the system would not even promise the memory for, since running out of
    /// memory ends the whole process.
    fn check_memory(&self, batch: usize, dtype: DType) -> Outcome<()> {
        let widest = match self {
            Self::Plan(plan) => plan.floats_between_stages(),
            Self::Operator(..) => 0,
        };
        let floats = self.floats(Direction::Up).iter().sum::<usize>() + widest;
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
        (task, direction): (Task, Direction),
        input: Tensor<1>,
        output: &Shape,
    ) -> Outcome<Tensor<1>> {
        let ([from, to], [floats]) = (self.floats(direction), input.dims());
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
            Self::Plan(plan) if task == Task::Analysis && !plan.has_analysis() => {
                Err("the plan is for synthesis only".into())
            }
            Self::Plan(plan) => {
                let map = Map::new(task == Task::Analysis, direction);
                let [planes, rows, floats] = plan.items(map)[0];
                let items = input.reshape([batch, planes, rows, floats]);
                Ok(plan.apply_to_items(map, items).reshape([batch * to]))
            }
            Self::Operator(operator, _) => Ok(ops::apply(input, operator, direction, [batch * to])),
        }
    }
}
