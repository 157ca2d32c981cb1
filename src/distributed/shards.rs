//! The stages within orders on several devices, as one op with a hand-written transpose.
//!
//! One thread sends each device its piece of a round and asks for the result without waiting. GPUs
//! and servers queue their work, so all of them are busy at once. Results always come back through
//! this process: Burn's transfer between two servers waits for ever if one of them fails.

use std::{
    collections::VecDeque,
    future::ready,
    ops::Range,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Waker},
};

use burn::{
    backend::{ExecutionError, read_sync},
    tensor::{DType, Device, Tensor, TensorData},
};

use super::{
    partition::{Assignment, partition},
    region::{Assembler, Cutter, Region},
};
use crate::{
    Error,
    error::{check_range, device_failed},
    ops::{self, Cpu, Direction, Needs},
    stages::{self, Map, Route, Routes, Stage, StageOp, TransformSpec},
    transform::{Plan, PlanConfig},
    util::limits,
};

/// Rounds that are sent before the oldest is collected. More hide more latency, but hold more memory.
const ROUNDS_AHEAD: usize = 2;
/// A batch is split so that a piece has at most about this many bytes. More share a recursion better.
const PIECE_BYTES: usize = 128 << 20;
/// Burn's WebSocket messages hold 1 GiB, with their headers.
const MESSAGE_BYTES: usize = 1023 << 20;

struct Piece {
    plan: Plan,
    device: Device,
}

struct Shards {
    whole: TransformSpec,
    rounds: Vec<Vec<Piece>>,
}

/// The synthesis or the analysis of the shards, as a linear op.
struct ShardedOp {
    shards: Arc<Shards>,
    is_analysis: bool,
}

impl StageOp for ShardedOp {
    /// Each piece checks its own device, and the device that holds the input needs no table.
    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn run(
        self: Arc<Self>,
        input: Tensor<4>,
        direction: Direction,
        shape: [usize; 4],
    ) -> Tensor<4> {
        ops::with_transpose(input, direction, shape, move |input, direction, shape| {
            self.shards.run(Map::new(self.is_analysis, direction), input, shape)
        })
    }
}

/// Plans the transform of `whole`, with the stages within orders divided among `devices`.
pub(super) fn plan(whole: &Plan, devices: &[Device]) -> Result<Plan, Error> {
    let Plan { config, spec, .. } = whole;
    let routes = |config: &PlanConfig| Ok(stages::across_orders(spec, routes(config, devices)?));
    let refinement = spec.for_refinement().map(|_| routes(&config.with_every_degree()));
    let mut plan =
        Plan::from_routes(config.clone(), routes(config)?, refinement.transpose()?, spec.clone());
    plan.shards = devices.len();
    Ok(plan)
}

/// The routes within orders of `config`, over `devices`.
fn routes(config: &PlanConfig, devices: &[Device]) -> Result<Routes, Error> {
    check_range("the number of devices", devices.len(), 1, limits::SHARDS)?;
    let whole = config.spec()?;
    let below = whole.below();
    let between = whole.between();
    let piece = |Assignment { orders, shard }| {
        let device = devices[shard].clone().without_autodiff();
        let plan = Plan::new(PlanConfig { orders: Some(orders), ..config.clone() }, &device)?;
        let piece = Piece { plan, device };
        piece.at_once(DType::F32).map(|_| piece)
    };
    let round = |assignments: Vec<_>| {
        let mut pieces = assignments.into_iter().map(piece).collect::<Result<Vec<_>, Error>>()?;
        // The CPU computes when it is asked, so the others get their pieces first.
        pieces.sort_by_key(|piece| Cpu::of(&piece.device).is_some());
        Ok(pieces)
    };
    let theta = &whole.theta;
    let floats = between.iter().product();
    let rounds = partition(theta.band_limit, theta.order_limit, floats, devices.len())
        .into_iter()
        .map(round);
    let shards = Arc::new(Shards { rounds: rounds.collect::<Result<_, Error>>()?, whole });

    let route = |is_analysis: bool| {
        Route(vec![Stage::op(
            Arc::new(ShardedOp { shards: shards.clone(), is_analysis }),
            below,
            between,
        )])
    };
    Ok(Routes { synthesis: route(false), analysis: route(true), round_trip: None })
}

impl Shards {
    fn run(&self, map: Map, input: Tensor<4>, shape: [usize; 4]) -> Tensor<4> {
        let home = input.device();
        let dtype = input.dtype();
        let up = map.direction() == Direction::Up;
        let input = Cutter::new(input);
        let batch = shape[0];
        let at_once = self.rounds.iter().flatten().fold(batch, |least, piece| {
            least.min(piece.at_once(dtype).unwrap_or_else(|error| device_failed(error)))
        });

        let mut output = Assembler::new(shape, &home, dtype);
        let mut collect = |round: Vec<(Region, Pending)>| {
            for (region, pending) in round {
                output.put(&region, pending.wait(&home));
            }
        };
        let mut waiting = VecDeque::new();
        for items in (0..batch).step_by(at_once).map(|first| first..batch.min(first + at_once)) {
            for round in &self.rounds {
                let send = |piece| {
                    let part = input.cut(&self.region(piece, &items, up));
                    (self.region(piece, &items, !up), piece.start(map, part))
                };
                waiting.push_back(round.iter().map(send).collect());
                if waiting.len() > ROUNDS_AHEAD
                    && let Some(oldest) = waiting.pop_front()
                {
                    collect(oldest);
                }
            }
        }
        waiting.into_iter().for_each(collect);
        output.finish()
    }

    /// Where a piece lies among the coefficients, or else among the rings.
    fn region(&self, piece: &Piece, items: &Range<usize>, in_coefficients: bool) -> Region {
        let whole = &self.whole.theta;
        let of_piece = &piece.plan.spec.theta;
        let floats =
            |run: Range<i64>| 2 * whole.column(run.start)..2 * whole.column(run.end - 1) + 2;
        let rings = of_piece.skipped_rings..of_piece.skipped_rings + of_piece.ring_count();
        Region {
            items: items.clone(),
            rows: if in_coefficients { of_piece.lowest_order..of_piece.band_limit } else { rings },
            runs: of_piece.runs().into_iter().map(floats).collect(),
        }
    }
}

impl Piece {
    /// How many items to send together.
    fn at_once(&self, dtype: DType) -> Result<usize, Error> {
        let floats = self.plan.items(Map::Inverse).map(|item| item.iter().product::<usize>());
        let bytes = floats[0].max(floats[1]) * dtype.size();
        if ops::is_remote(&self.device) && bytes > MESSAGE_BYTES {
            let needed = bytes as u64;
            let allowed = MESSAGE_BYTES as u64;
            return Err(Error::DeviceLimit { limit: "the bytes in one message", needed, allowed });
        }
        Ok(self.plan.at_once(&self.device, dtype)?.min(PIECE_BYTES.div_ceil(bytes)))
    }

    /// Queues the work and the read of its result.
    fn start(&self, map: Map, part: Tensor<4>) -> Pending<'_> {
        let is_gpu = |device: &Device| Cpu::of(device).is_none() && !ops::is_remote(device);
        let stays_on_gpus = is_gpu(&part.device()) && is_gpu(&self.device);
        let result = self.plan.apply_to_items(map, part.to_device(&self.device));
        if stays_on_gpus {
            return Pending::Queued(result.into());
        }
        // A future does nothing until it is polled.
        let mut read: Read = Box::pin(result.into_data_async());
        if let Poll::Ready(data) = read.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            read = Box::pin(ready(data));
        }
        Pending::Reading(read, &self.device)
    }
}

type Read = Pin<Box<dyn Future<Output = Result<TensorData, ExecutionError>>>>;

/// The result of a piece, which may not have arrived yet.
enum Pending<'a> {
    Queued(Box<Tensor<4>>),
    Reading(Read, &'a Device),
}

impl Pending<'_> {
    fn wait(self, home: &Device) -> Tensor<4> {
        match self {
            Self::Queued(result) => result.to_device(home),
            Self::Reading(read, device) => {
                let data = read_sync(read).unwrap_or_else(|error| {
                    let cause = if ops::is_remote(device) {
                        "it has stopped, or has closed the session and logged why".into()
                    } else {
                        error.to_string()
                    };
                    let name = ops::name_of(device);
                    device_failed(format_args!(
                        "the device {name} failed during a transform: {cause}"
                    ))
                });
                let dtype = data.dtype();
                Tensor::from_data(data, (home, dtype))
            }
        }
    }
}
