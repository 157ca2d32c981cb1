//! The stages within orders on several devices, as one operator with a hand-written transpose.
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
    assembly::{Routes, Spec},
    deal::deal,
    plan::{Map, Plan},
    recipe::Recipe,
    route::{Route, Stage},
};
use crate::{
    Error,
    error::check_range,
    limits,
    ops::{self, Direction, Implicit, Operator, Patchwork, Window},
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
    whole: Spec,
    rounds: Vec<Vec<Piece>>,
}

/// The routes within orders of `recipe`, over `devices`.
pub(super) fn routes(recipe: &Recipe, devices: &[Device]) -> Result<Routes, Error> {
    check_range("the number of devices", devices.len(), 1, limits::SHARDS)?;
    let whole = recipe.spec()?;
    let (below, between) = (whole.below(), whole.between());
    let piece = |(orders, shard): (Range<usize>, usize)| {
        let device = devices[shard].clone().without_autodiff();
        let plan = Plan::new(Recipe { orders: Some(orders), ..recipe.clone() }, &device)?;
        let piece = Piece { plan, device };
        piece.at_once(DType::F32).map(|_| piece)
    };
    let round = |hands: Vec<_>| {
        let mut pieces = hands.into_iter().map(piece).collect::<Result<Vec<_>, Error>>()?;
        // The CPU computes when it is asked, so the others get their pieces first.
        pieces.sort_by_key(|piece| ops::is_cpu(&piece.device));
        Ok(pieces)
    };
    let limits = [whole.theta.band_limit, whole.theta.order_limit];
    let rounds = deal(limits, between.iter().product(), devices.len()).into_iter().map(round);
    let shards = Arc::new(Shards { rounds: rounds.collect::<Result<_, Error>>()?, whole });

    let route = |is_analysis: bool| {
        let shards = shards.clone();
        let run = move |input, direction| shards.run(Map::new(is_analysis, direction), input);
        Route(vec![Stage::apply(Operator::Implicit(Implicit(Box::new(run))), below, between)])
    };
    Ok(Routes { synthesis: route(false), analysis: route(true) })
}

impl Shards {
    fn run(&self, map: Map, input: Tensor<4>) -> Tensor<4> {
        let (home, dtype, up) = (input.device(), input.dtype(), map.direction() == Direction::Up);
        let (below, between) = (self.whole.below(), self.whole.between());
        let [from, to] = if up { [below, between] } else { [between, below] };
        let batch = input.shape().num_elements() / from.iter().product::<usize>();
        let input = Window::prepare(input.reshape([batch, from[0], from[1], from[2]]));
        let at_once = self.rounds.iter().flatten().fold(batch, |least, piece| {
            least.min(piece.at_once(dtype).unwrap_or_else(|error| panic!("{error}")))
        });

        let mut output = Patchwork::new([batch, to[0], to[1], to[2]], &home, dtype);
        let collect = |output: Patchwork, round: Vec<(Window, Pending)>| {
            let put = |output: Patchwork, (window, pending): (Window, Pending)| {
                output.put(&window, pending.wait(&home))
            };
            round.into_iter().fold(output, put)
        };
        let mut waiting = VecDeque::new();
        for items in (0..batch).step_by(at_once).map(|first| first..batch.min(first + at_once)) {
            for round in &self.rounds {
                let send = |piece| {
                    let part = self.window(piece, &items, up).cut(&input);
                    (self.window(piece, &items, !up), piece.start(map, part))
                };
                waiting.push_back(round.iter().map(send).collect());
                if waiting.len() > ROUNDS_AHEAD {
                    output = waiting.pop_front().into_iter().fold(output, collect);
                }
            }
        }
        waiting.into_iter().fold(output, collect).finish()
    }

    /// Where a piece lies among the coefficients, or else among the rings.
    fn window(&self, piece: &Piece, items: &Range<usize>, in_coefficients: bool) -> Window {
        let (whole, own) = (&self.whole.theta, &piece.plan.spec.theta);
        let floats =
            |run: Range<i64>| 2 * whole.column(run.start)..2 * whole.column(run.end - 1) + 2;
        let rings = own.skipped_rings..own.skipped_rings + own.ring_count();
        Window {
            items: items.clone(),
            rows: if in_coefficients { own.lowest_order..own.band_limit } else { rings },
            runs: own.runs().into_iter().map(floats).collect(),
        }
    }
}

impl Piece {
    /// How many items to send together.
    fn at_once(&self, dtype: DType) -> Result<usize, Error> {
        let floats = self.plan.items(Map::Inverse).map(|item| item.iter().product::<usize>());
        let bytes = floats[0].max(floats[1]) * dtype.size();
        if ops::is_remote(&self.device) && bytes > MESSAGE_BYTES {
            let (needed, allowed) = (bytes as u64, MESSAGE_BYTES as u64);
            return Err(Error::DeviceLimit { limit: "the bytes in one message", needed, allowed });
        }
        Ok(self.plan.at_once(&self.device, dtype)?.min(PIECE_BYTES.div_ceil(bytes)))
    }

    /// Queues the work and the read of its result.
    fn start(&self, map: Map, part: Tensor<4>) -> Pending<'_> {
        let is_gpu = |device: &Device| !ops::is_cpu(device) && !ops::is_remote(device);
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

/// A piece's result on its way.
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
                    panic!("the device {} failed during a transform: {cause}", ops::name_of(device))
                });
                let dtype = data.dtype();
                Tensor::from_data(data, (home, dtype))
            }
        }
    }
}
