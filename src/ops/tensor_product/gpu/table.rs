//! Lists the work of each thread, for the derivative of some routes by one operand.
//!
//! A thread's work is a few runs. A run repeats some terms of a coupling over the copies that its own value
//! does not tell apart. A value with much work, such as the gradient of a harmonic that meets every channel,
//! is divided among several threads, whose parts are added afterwards.

use std::ops::Range;

use super::{
    routes::{Access, Route, WEIGHTS},
    shader::RUN_WORDS,
};
use crate::ops::{
    runtime::{cpu::packs::parts_of, gpu::ABSENT},
    tensor_product::coupling::{FIRST, OUTPUT, SECOND, others},
};

/// About how many terms a thread adds. Fewer spread the work better, but leave more parts to add up.
const TURNS: usize = 512;

/// The three operands that the derivative by this one multiplies.
pub(super) const fn factors_of(operand: usize) -> [usize; 3] {
    if operand == WEIGHTS {
        return [FIRST, SECOND, OUTPUT];
    }
    let [left, right] = others(operand);
    [left, right, WEIGHTS]
}

#[derive(Default)]
pub(super) struct Table {
    /// Among how many threads each value is divided.
    pub parts: usize,
    /// Where the runs of each thread of an item start, and where the last ones end.
    pub starts: Vec<u32>,
    /// Each run has the start of each factor, the step of each, its repeats, and the ends of its terms.
    pub runs: Vec<[u32; RUN_WORDS]>,
    /// Each term's offset in each factor, and its value.
    pub offsets: Vec<[u32; 3]>,
    pub values: Vec<f64>,
    /// The terms that all threads of one item add.
    pub turns: usize,
}

impl Table {
    /// The table of the derivative by `operand`, which has `width` values in an item.
    pub fn new(routes: &[Route], operand: usize, width: usize) -> Self {
        let mut table = Self { parts: 1, ..Self::default() };
        let mut turns_of_value = vec![0; width];
        let mut runs_by_thread = Vec::new();
        for route in routes {
            let Some(access) = route.accesses[operand] else { continue };
            let factors = factors_of(operand).map(|factor| route.accesses[factor]);
            for component in 0..access.components {
                let terms = table.add_terms(route, operand, component);
                for_each_run(route, access, factors, terms, |copies, run, turns| {
                    let value = access.at(copies) + component * access.component_step;
                    let part = turns_of_value[value] / TURNS;
                    turns_of_value[value] += turns;
                    table.parts = table.parts.max(part + 1);
                    runs_by_thread.push((part * width + value, run));
                });
            }
        }
        runs_by_thread.sort_by_key(|(thread, _)| *thread);
        let start = |first| runs_by_thread.partition_point(|(thread, _)| *thread < first) as u32;
        table.starts = (0..=table.parts * width).map(start).collect();
        table.runs = runs_by_thread.into_iter().map(|(_, run)| run).collect();
        table.turns = turns_of_value.into_iter().sum();
        // A device cannot bind an empty buffer, so each list ends in an entry that nothing reads.
        table.runs.push([0; RUN_WORDS]);
        table.offsets.push([0; 3]);
        table.values.push(0.0);
        table
    }

    /// Appends the terms of one component of an operand, and returns their places. A weight has only one
    /// component, with all the terms.
    fn add_terms(&mut self, route: &Route, operand: usize, component: usize) -> Range<usize> {
        let step =
            |operand: usize| route.accesses[operand].map_or(0, |it| it.component_step) as u32;
        let [left_step, right_step, last_step] = factors_of(operand).map(step);
        let sorted = route.coupling.sorted_by(operand.min(OUTPUT));
        let components =
            if operand == WEIGHTS { 0..sorted.starts.len() - 1 } else { component..component + 1 };
        let first = self.values.len();
        for component in components {
            let last = if operand == WEIGHTS { component as u32 * last_step } else { 0 };
            for term in sorted.of(component) {
                let [left, right] = term.components;
                self.offsets.push([left * left_step, right * right_step, last]);
                self.values.push(term.value * route.gain);
            }
        }
        first..self.values.len()
    }
}

/// Calls `visit` with the first copies, the words and the turns of each run over some terms.
fn for_each_run(
    route: &Route,
    access: Access,
    factors: [Option<Access>; 3],
    terms: Range<usize>,
    mut visit: impl FnMut([usize; 2], [u32; RUN_WORDS], usize),
) {
    // A run repeats along the axis of copies that does not move the result, if there is one.
    let along = usize::from(access.copy_steps[0] != 0);
    let steps = factors.map(|factor| factor.map_or(0, |factor| factor.copy_steps[along] as u32));
    for terms in parts_of(terms, TURNS) {
        let most_repeats = if access.copy_steps[along] == 0 { TURNS / terms.len() } else { 1 };
        for across in 0..route.counts[1 - along] {
            for repeats in parts_of(0..route.counts[along], most_repeats) {
                let copies =
                    if along == 0 { [repeats.start, across] } else { [across, repeats.start] };
                let starts = factors.map(|factor| factor.map_or(ABSENT, |it| it.at(copies) as u32));
                let counts = [repeats.len(), terms.start, terms.end].map(|count| count as u32);
                let run = bytemuck::cast([starts, steps, counts]);
                visit(copies, run, repeats.len() * terms.len());
            }
        }
    }
}
