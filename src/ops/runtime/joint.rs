//! Gives one backward pass to several results of any number of inputs.
//!
//! A node of Burn's graph has one output and a fixed number of inputs. So the inputs hang on a chain of
//! nodes, and each result hangs on the end of that chain. Only a token of one number passes along these
//! edges, which makes Burn visit the nodes in the right order. The gradients themselves pass through lists
//! that the nodes share.

use std::sync::{Arc, Mutex, PoisonError};

use burn::tensor::Tensor;

use super::{backends::autodiff::MOST_INPUTS, recording::Recording};

/// Gradients that one node leaves for another.
#[derive(Clone)]
struct Handover<const D: usize>(Arc<Mutex<Vec<Option<Tensor<D>>>>>);

impl<const D: usize> Handover<D> {
    fn new(count: usize) -> Self {
        Self(Arc::new(Mutex::new(vec![None; count])))
    }

    fn exchange(&self, place: usize, gradient: Option<Tensor<D>>) -> Option<Tensor<D>> {
        let mut gradients = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(&mut gradients[place], gradient)
    }
}

/// Puts `outputs`, which are outside autodiff, into the graph of `inputs`.
///
/// `backward` gets the gradient of each output, or `None` if the loss does not depend on it. It returns
/// the gradients of those inputs that are tracked, in their order.
pub(crate) fn record_jointly<const D: usize>(
    inputs: Vec<Tensor<D>>,
    outputs: Vec<Tensor<D>>,
    backward: impl Fn(Vec<Option<Tensor<D>>>) -> Vec<Tensor<D>> + Send + Sync + 'static,
) -> Vec<Tensor<D>> {
    let Some(first) = outputs.first() else { return outputs };
    let token = Tensor::<1>::zeros([1], (&first.device(), first.dtype()));
    let count = outputs.len();
    let tracked: Vec<_> = (0..inputs.len()).filter(|&place| inputs[place].is_tracked()).collect();
    let of_inputs = Handover::new(inputs.len());
    let of_outputs = Handover::new(count);

    // Each link of the chain takes the token of the link before it, and hands on a few inputs' gradients.
    let mut end = token.clone();
    let mut inputs = inputs.into_iter().enumerate().peekable();
    while inputs.peek().is_some() {
        let mut recording = Recording::default();
        let (_, token_slot) = recording.input(end);
        let of_link = inputs.by_ref().take(MOST_INPUTS - 1);
        let slots: Vec<_> =
            of_link.map(|(place, input)| (place, recording.input(input).1)).collect();
        let of_inputs = of_inputs.clone();
        end = recording.finish(token.clone(), move |token, found| {
            found.set(token_slot, || token);
            for &(place, slot) in &slots {
                found.set(slot, || of_inputs.exchange(place, None).expect("the pass has run"));
            }
        });
    }

    // The node at the end of the chain runs the backward pass, once every result has left its gradient.
    let mut recording = Recording::default();
    let (_, token_slot) = recording.input(end);
    let left = of_outputs.clone();
    let end = recording.finish(token.clone(), move |token, found| {
        let gradients = backward((0..count).map(|place| left.exchange(place, None)).collect());
        for (&place, gradient) in tracked.iter().zip(gradients) {
            of_inputs.exchange(place, Some(gradient));
        }
        found.set(token_slot, || token);
    });

    let hang = |(place, output)| {
        let mut recording = Recording::default();
        let (token, token_slot) = recording.input(end.clone());
        let of_outputs = of_outputs.clone();
        recording.finish(output, move |gradient, found| {
            of_outputs.exchange(place, Some(gradient));
            found.set(token_slot, || token.clone());
        })
    };
    outputs.into_iter().enumerate().map(hang).collect()
}
