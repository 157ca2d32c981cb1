//! The DFT of rows: divides them into tasks by length, and launches those.
//!
//! All rows that fit in workgroup memory take one launch, and any others a second.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::Arc,
};

use burn::tensor::DType;
use num_complex::Complex64;

use super::{
    Fourier, RowFactor, Samples, WeightedFourier,
    shader::{
        self,
        layout::{FINE, RowsShapeLaunch, RowsVariant, row, task},
    },
};
use crate::ops::runtime::{
    Direction, Needs,
    gpu::{
        ABSENT, Buffer, GpuKernel, Target, Work,
        fft::{FftTables, FftUploads, Room, bin_places, padded_length},
        launch,
    },
};

/// How many samples a thread reads before it uses the first. More would wait for the memory less often, but
/// make a longer kernel. f64 has no registers to spare for more than one.
const READS_AT_ONCE: usize = 6;

pub(crate) struct RowTables {
    uploads: FftUploads,
    launches: Vec<TaskList>,
}

/// The tasks of one launch.
struct TaskList {
    room: Room,
    first: usize,
    count: usize,
    /// The items of the task that takes the fewest. The others take a multiple.
    item_step: usize,
    /// The share of an item's rows that this launch takes.
    share: f64,
    /// The arithmetic for one item, and the floats that its lines move.
    cost: [f64; 2],
}

/// The rows of one length.
struct LengthClass {
    length: usize,
    points: usize,
    rows: Vec<[u32; row::WORDS]>,
}

/// Bounds the floats in the tables, for rows that start at up to `starts` different longitudes.
fn needs(op: &Fourier, starts: usize) -> Needs {
    let lengths: BTreeSet<usize> = op.lengths.iter().copied().collect();
    let padded: Vec<_> = lengths.iter().map(|&length| (length, padded_length(length))).collect();
    let chirps =
        padded.iter().filter(|(length, points)| length != points).map(|(n, points)| n + points);
    let sizes: BTreeSet<usize> = padded.iter().map(|&(_, points)| points).collect();
    let twiddles = sizes.into_iter().map(FftTables::most_twiddles);
    let phases = starts * (FINE + op.frequencies.div_ceil(FINE));
    let table = 2 * (chirps.chain(twiddles).sum::<usize>() + phases + op.lengths.len());
    Needs { table, ..Needs::default() }
}

/// Sorts the rows by their lengths. It puts their weights at the start of the factors, and their
/// phases after those.
fn classes(op: &Fourier, factors: &[RowFactor], tables: &mut FftTables) -> Vec<LengthClass> {
    tables.push_factors(factors.iter().map(|factor| Complex64::from(factor.weight)));
    let (mut by_length, mut phases) = (BTreeMap::<usize, Vec<_>>::new(), HashMap::new());
    let mut before = 0;
    for (number, (&length, &RowFactor { start, .. })) in op.lengths.iter().zip(factors).enumerate()
    {
        let mut words = [ABSENT; row::WORDS];
        (words[row::NUMBER], words[row::START]) = (number as u32, before as u32);
        if start.hi() != 0.0 {
            let key = [start.hi(), start.lo()].map(f64::to_bits);
            words[row::PHASES] = *phases.entry(key).or_insert_with(|| {
                let coarse = (op.lowest..op.lowest + op.frequencies as i64).step_by(FINE);
                tables.push_factors(
                    (0..FINE as i64).chain(coarse).map(|k| RowFactor::phase(start, k)),
                )
            });
        }
        by_length.entry(length).or_default().push(words);
        before += length;
    }
    let class = |(length, rows)| LengthClass { length, points: padded_length(length), rows };
    by_length.into_iter().map(class).collect()
}

impl TaskList {
    fn new(op: &Fourier, classes: &[LengthClass], room: Room, tables: &mut FftTables) -> Self {
        let in_a_line = if op.samples == Samples::Complex { 1 } else { 2 };
        let mut tasks = Vec::new();
        let mut places = HashMap::new();
        let mut cost = [0.0; 2];
        // The longest go first, so that the launch ends with short tasks.
        for &LengthClass { length, points, ref rows } in classes.iter().rev() {
            let dft = tables.dft(0, length);
            let mut words = [ABSENT; task::WORDS];
            let programs = tables.push_program(&dft.program, points, room.in_workgroup());
            words[task::PROGRAMS..][..2].copy_from_slice(&programs);
            (words[task::LENGTH], words[task::POINTS]) = (length as u32, points as u32);
            words[task::PLACES] = *places
                .entry((points, length == points))
                .or_insert_with(|| tables.push_words(bin_places(length, points)));
            if !dft.chirp.is_empty() {
                words[task::CHIRP] = tables.push_factors(dft.chirp);
            }
            // A wide window on a short row is work for as many threads as a long row.
            let slots = room.lines(points.max(op.frequencies));
            words[task::TEAM] = (room.workspace.threads / slots).ilog2();
            for of_task in rows.chunks(slots * in_a_line) {
                let lines = of_task.chunks(in_a_line);
                (words[task::LINES], words[task::ITEMS]) =
                    (lines.len() as u32, (slots / lines.len()) as u32);
                let absent = [[ABSENT, 0, ABSENT]; 2];
                let both = lines.flat_map(|line| line.iter().chain(&absent).take(2));
                words[task::ROWS] = tables.push_words(both.flatten().copied());
                tasks.push(words);
            }
            let lines = rows.len().div_ceil(in_a_line) as f64;
            let [operations, floats] = dft.program.cost();
            let ends = (2 * length + in_a_line * op.frequencies) as f64;
            cost[0] += lines * (operations + 6.0 * ends);
            cost[1] += lines * (floats + 2.0 * (points + length) as f64);
        }
        let item_step = tasks.iter().map(|words| words[task::ITEMS]).min().unwrap_or(1);
        tasks.iter_mut().for_each(|words| words[task::ITEMS] -= words[task::ITEMS] % item_step);
        let rows: usize = classes.iter().map(|class| class.rows.len()).sum();
        Self {
            room,
            count: tasks.len(),
            first: tables.push_words(tasks.into_flattened()) as usize,
            item_step: item_step as usize,
            share: rows as f64 / op.lengths.len() as f64,
            cost,
        }
    }
}

impl RowTables {
    fn new(op: &Fourier, factors: &[RowFactor], target: &Target) -> Arc<Self> {
        let mut tables = FftTables::new();
        let limit = Room::limit(target);
        let (short, long): (Vec<_>, Vec<_>) =
            classes(op, factors, &mut tables).into_iter().partition(|class| class.points <= limit);
        let launches = [long, short].into_iter().filter_map(|classes| {
            let sizes = classes.iter().map(|class| class.points);
            let room = Room::new(target, sizes.clone().max()?, sizes);
            Some(TaskList::new(op, &classes, room, &mut tables))
        });
        let launches = launches.collect();
        Arc::new(Self { launches, uploads: tables.upload(target) })
    }

    fn launch(
        &self,
        op: &Fourier,
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        let up = direction == Direction::Up;
        let FftUploads { factors, index } = &self.uploads;
        let items = if up { output } else { input }.length / op.upper_size();
        let value_floats = if up { 2 } else { op.samples.width() };

        for list in &self.launches {
            let workspace = list.room.workspace;
            let groups = list.count * items.div_ceil(list.item_step);
            let mut work =
                Work::new("FFT of rings", groups, workspace.threads, &[input, output, factors]);
            work.floats *= list.share;
            let scratch =
                list.room.prepare(target, &mut work, list.cost.map(|cost| cost * items as f64));
            let shape = || {
                RowsShapeLaunch::new(
                    list.first,
                    list.count,
                    items,
                    list.item_step,
                    op.lengths.len(),
                    op.lengths.iter().sum(),
                    op.frequencies,
                    op.lowest.unsigned_abs() as usize,
                    if op.samples == Samples::Hermitian { 2 } else { 1 },
                    list.room.scratch,
                    input.padding.row_length.div_ceil(value_floats),
                    input.padding.gap / value_floats,
                )
            };
            let reads_at_once = if target.dtype == DType::F64 { 1 } else { READS_AT_ONCE };
            let variant =
                RowsVariant { workspace, real: op.samples != Samples::Complex, reads_at_once };
            // Bounds: each row belongs to one task, and each workgroup has scratch of its own.
            if up {
                launch!(
                    target,
                    work,
                    shader::to_samples,
                    [
                        input.argument(),
                        output.argument(),
                        scratch.argument(),
                        factors.argument(),
                        index.argument(),
                        shape()
                    ],
                    [variant]
                );
            } else {
                launch!(
                    target,
                    work,
                    shader::to_frequencies,
                    [
                        input.argument(),
                        output.argument(),
                        scratch.argument(),
                        factors.argument(),
                        index.argument(),
                        shape()
                    ],
                    [variant]
                );
            }
        }
    }
}

impl GpuKernel for Fourier {
    type Sizes = Needs;
    type Uploads = Arc<RowTables>;

    /// A row of the DFT must not cross a gap.
    fn reads_padded_rows(&self, direction: Direction, row_length: usize) -> bool {
        let is_one_row = |&length: &usize| length * self.samples.width() == row_length;
        match direction {
            Direction::Up => row_length == 2 * self.frequencies,
            Direction::Down => {
                row_length == self.upper_size() || self.lengths.iter().all(is_one_row)
            }
        }
    }

    fn sizes(&self) -> Needs {
        needs(self, 0)
    }

    fn needs(&self, needs: &Needs) -> Needs {
        *needs
    }

    fn upload(&self, _: &Needs, target: &Target, _: Direction) -> Arc<RowTables> {
        let plain = RowFactor { weight: 1.0, start: 0.0.into() };
        RowTables::new(self, &vec![plain; self.lengths.len()], target)
    }

    fn launch(
        &self,
        _: &Needs,
        tables: &Arc<RowTables>,
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        tables.launch(self, target, direction, input, output);
    }
}

impl GpuKernel for WeightedFourier {
    type Sizes = Needs;
    type Uploads = Arc<RowTables>;

    fn reads_padded_rows(&self, direction: Direction, row_length: usize) -> bool {
        self.fourier.reads_padded_rows(direction, row_length)
    }

    fn sizes(&self) -> Needs {
        needs(&self.fourier, self.starts)
    }

    fn needs(&self, needs: &Needs) -> Needs {
        *needs
    }

    fn upload(&self, _: &Needs, target: &Target, _: Direction) -> Arc<RowTables> {
        RowTables::new(&self.fourier, &(self.factors)(), target)
    }

    fn launch(
        &self,
        _: &Needs,
        tables: &Arc<RowTables>,
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        tables.launch(&self.fourier, target, direction, input, output);
    }
}
