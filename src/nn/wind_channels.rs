//! Which channels of a signal are the components of winds, and moving channels about.

use burn::tensor::Tensor;

use crate::{Error, util::limits};

/// The channels of the eastward and the northward component of each wind.
#[derive(Clone, Debug)]
pub(super) struct WindChannels(Vec<[usize; 2]>);

impl WindChannels {
    /// Refuses an empty list, and one that names a channel twice or past the number of `channels`, if that is known.
    pub fn new(pairs: &[[usize; 2]], channels: Option<usize>) -> Result<Self, Error> {
        let mut all = pairs.concat();
        all.sort_unstable();
        let channels = channels.unwrap_or(limits::CHANNELS);
        let fault = match all.last() {
            None => "there must be at least one".into(),
            Some(&last) if last >= channels => {
                format!("there is no channel {last} among {channels}")
            }
            _ if all.windows(2).any(|pair| pair[0] == pair[1]) => {
                "they name a channel twice".into()
            }
            _ => return Ok(Self(pairs.into())),
        };
        Err(Error::InvalidOptions {
            reason: format!("the winds are in the channels {pairs:?}, but {fault}"),
        })
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// The channels of the eastward components, of the northward ones, and of the scalars among so many.
    fn groups(&self, channels: usize) -> [Vec<usize>; 3] {
        let mut is_scalar = vec![true; channels];
        self.0.as_flattened().iter().for_each(|&channel| is_scalar[channel] = false);
        let component = |which: usize| self.0.iter().map(|pair| pair[which]).collect();
        [component(0), component(1), (0..channels).filter(|&channel| is_scalar[channel]).collect()]
    }

    /// The two components of the winds in a signal, and its scalars if it has any.
    #[track_caller]
    pub fn split(&self, signal: &Tensor<4>) -> ([Tensor<4>; 2], Option<Tensor<4>>) {
        let found = signal.dims();
        assert!(
            self.0.as_flattened().iter().all(|&channel| channel < found[1]),
            "expected a signal with winds in the channels {:?}, found the shape {found:?}",
            self.0
        );
        let [east, north, scalars] = self.groups(found[1]);
        (
            [pick(signal, &east), pick(signal, &north)],
            (!scalars.is_empty()).then(|| pick(signal, &scalars)),
        )
    }

    /// Puts the parts of [`split`](Self::split) back in their channels.
    pub fn join(&self, components: [Tensor<4>; 2], scalars: Option<Tensor<4>>) -> Tensor<4> {
        let grouped = Tensor::cat(components.into_iter().chain(scalars).collect(), 1);
        let mut places = vec![0; grouped.dims()[1]];
        for (place, channel) in self.groups(places.len()).concat().into_iter().enumerate() {
            places[channel] = place;
        }
        pick(&grouped, &places)
    }
}

/// Some channels, in this order. It copies runs of neighbours, since the gradient of Burn's `select` is serial on a GPU.
fn pick(signal: &Tensor<4>, channels: &[usize]) -> Tensor<4> {
    let runs = channels.chunk_by(|before, after| before + 1 == *after);
    Tensor::cat(runs.map(|run| signal.clone().narrow(1, run[0], run.len())).collect(), 1)
}
