//! Launches the kernel for the output of some routes, and records its backward pass.

use std::sync::Arc;

use burn::tensor::{DType, Tensor};
use burn_cubecl::CubeDevice;

use super::{
    routes::{Route, WEIGHTS},
    shader::{RUN_WORDS, SizesLaunch, gather_terms},
    table::{Table, factors_of},
};
use crate::{
    ops::{
        runtime::{
            Needs, Recording,
            backends::cube::{Reads, run_on_gpu},
            gpu::{Buffer, THREADS_OF_A_PASS, Target, Work, launch},
        },
        sums::gpu::Sum,
        tensor_product::coupling::{FIRST, OUTPUT, SECOND},
    },
    util::LazyMap,
};

/// The tables of some routes, for the derivative by each of the four operands.
pub(super) struct Gather {
    widths: [usize; 4],
    tables: [Table; 4],
    uploads: LazyMap<(CubeDevice, DType, usize), Uploads>,
}

#[derive(Clone)]
struct Uploads {
    starts: Buffer,
    runs: Buffer,
    offsets: Buffer,
    values: Buffer,
}

impl Gather {
    /// `widths` are the values in one item of the inputs, the output and the weights.
    pub fn new(widths: [usize; 4], routes: Vec<Route>) -> Arc<Self> {
        let tables = std::array::from_fn(|operand| Table::new(&routes, operand, widths[operand]));
        Arc::new(Self { widths, tables, uploads: LazyMap::default() })
    }

    pub fn needs(&self) -> Needs {
        let of_table = |table: &Table| Needs {
            item: table.starts.len(),
            table: (RUN_WORDS * table.runs.len()).max(3 * table.offsets.len()),
            threads: THREADS_OF_A_PASS,
            ..Needs::default()
        };
        self.tables.iter().map(of_table).fold(Needs::default(), Needs::and)
    }

    pub fn apply(
        self: &Arc<Self>,
        inputs: &[Tensor<2>; 2],
        weights: Option<Tensor<2>>,
    ) -> Tensor<2> {
        let mut recording = Recording::default();
        let [(first, first_slot), (second, second_slot)] =
            inputs.clone().map(|input| recording.input(input));
        let (weights, weights_slot) = weights.map(|weights| recording.input(weights)).unzip();
        let items = first.dims()[0];
        let sets = weights.as_ref().map_or(1, |weights| weights.dims()[0]);
        // The first input stands in for an operand that no run reads.
        let weights = weights.unwrap_or_else(|| first.clone());
        let operands = [first.clone(), second, first, weights];
        let output = self.derivative(OUTPUT, &operands, items);

        let gather = self.clone();
        recording.finish(output, move |gradient, found| {
            let mut operands = operands.clone();
            operands[OUTPUT] = gradient;
            found.set(first_slot, || gather.derivative(FIRST, &operands, items));
            found.set(second_slot, || gather.derivative(SECOND, &operands, items));
            if let Some(slot) = weights_slot {
                found.set(slot, || gather.derivative(WEIGHTS, &operands, sets));
            }
        })
    }

    /// The derivative by one operand, with a row for each item, or summed over the items if `rows` is 1.
    fn derivative(
        self: &Arc<Self>,
        operand: usize,
        operands: &[Tensor<2>; 4],
        rows: usize,
    ) -> Tensor<2> {
        let factors = factors_of(operand).map(|factor| operands[factor].clone());
        let items = factors[0].dims()[0];
        // Shared weights have one row, which every item reads.
        let item_steps = factors.each_ref().map(|factor| match factor.dims() {
            [1, _] => 0,
            [_, width] => width,
        });
        let width = self.widths[operand];
        let gather = self.clone();
        let launch = move |target: &Target, read: &[Buffer], written: &[Buffer]| {
            let terms = items / rows * gather.tables[operand].parts;
            if terms == 1 {
                return gather.launch(target, operand, read, item_steps, &written[0]);
            }
            let parts = target.empty(rows * terms * width);
            gather.launch(target, operand, read, item_steps, &parts);
            Sum::new(terms, width).launch(target, &parts, &written[0]);
        };
        let [result] = run_on_gpu(factors.into(), Reads::Dense, [[rows, width]], launch);
        result
    }

    fn launch(
        &self,
        target: &Target,
        operand: usize,
        factors: &[Buffer],
        [left_step, right_step, last_step]: [usize; 3],
        output: &Buffer,
    ) {
        let table = &self.tables[operand];
        let upload = || Uploads {
            starts: target.upload(&table.starts),
            runs: target.upload(table.runs.as_flattened()),
            offsets: target.upload(table.offsets.as_flattened()),
            values: target.upload_floats(&table.values),
        };
        let uploads =
            self.uploads.get_or_build((target.device.clone(), target.dtype, operand), upload);
        let threads_of_item = table.starts.len() - 1;
        let turns = table.turns.div_ceil(threads_of_item);
        let buffers = [&factors[0], &factors[1], &factors[2], output];
        let work = Work::pass("tensor product", output.length, 3 * turns, &buffers);
        // Bounds: threads stop at the output's end, and the tables keep each run within one item.
        launch!(
            target,
            Work { local_floats: 5.0 * turns as f64 * output.length as f64, ..work },
            gather_terms,
            [
                factors[0].argument(),
                factors[1].argument(),
                factors[2].argument(),
                uploads.starts.argument(),
                uploads.runs.argument(),
                uploads.offsets.argument(),
                uploads.values.argument(),
                output.argument(),
                SizesLaunch::new(output.length, threads_of_item, left_step, right_step, last_step)
            ],
            [operand == WEIGHTS]
        );
    }
}
