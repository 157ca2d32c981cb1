//! Resampling in θ on a GPU, as one FFT program that goes to the frequencies of each circle and
//! from them to the next.
//!
//! The circles at the two ends share the start of a line, and the circle between them has the rest
//! of it.

use std::sync::Arc;

use num_complex::Complex64;

use super::{
    Quadrature, ThetaResample,
    shader::{ColumnsLaunch, EndLaunch, resample},
};
use crate::{
    grid::Circle,
    ops::runtime::{
        Direction, Needs,
        gpu::{
            Buffer, GpuKernel, Target, Work,
            fft::{Dft, FftTables, FftUploads, Program, Room, Step, bin_places, padded_length},
            launch,
        },
    },
};

pub(crate) struct CircleTables {
    uploads: FftUploads,
    room: Room,
    pitch: usize,
    /// Where the program of each direction starts.
    programs: [u32; 2],
    /// The inner circle and the outer one, which are the two ends of the program.
    ends: [CircleEnd; 2],
    line_words: u32,
    lines_in_plane: usize,
    cost: [f64; 2],
}

struct CircleEnd {
    circle: Circle,
    padded: usize,
    factors: u32,
}

/// A circle's DFT, in its region of a line.
struct Station {
    circle: Circle,
    start: usize,
    dft: Dft,
}

impl Station {
    fn new(tables: &mut FftTables, circle: Circle, start: usize) -> Self {
        Self { circle, start, dft: tables.dft(start, circle.points) }
    }

    fn chirp(&self, number: usize) -> Complex64 {
        self.dft.chirp.get(number).copied().unwrap_or(Complex64::ONE)
    }

    /// Passes the frequencies up to `highest` on to another circle.
    fn link(&self, op: &ThetaResample, to: &Self, highest: usize, tables: &mut FftTables) -> Step {
        let places = [self, to].map(|end| bin_places(end.circle.points, end.dft.points));
        let link = |k: i64| {
            // Every FFT has the positive sign, so frequency k arrives in bin −k.
            let from_bin = (-k).rem_euclid(self.circle.points as i64) as usize;
            let to_bin = k.rem_euclid(to.circle.points as i64) as usize;
            let ends = [places[0][from_bin] as usize, places[1][to_bin] as usize];
            (ends, op.link(self.circle, to.circle, k) * self.chirp(from_bin) * to.chirp(to_bin))
        };
        let links: Vec<_> = (-(highest as i64)..=highest as i64).map(link).collect();
        tables.moves([self, to].map(|end| end.start..end.start + end.dft.points), &links)
    }

    fn end(&self, tables: &mut FftTables, weight: impl Fn(usize) -> f64) -> CircleEnd {
        let circle = self.circle;
        let factor = |point: usize| weight(point.min(circle.mirror(point))) * self.chirp(point);
        let factors = tables.push_factors((0..circle.points).map(factor));
        CircleEnd { circle, padded: self.dft.points, factors }
    }
}

impl ThetaResample {
    /// Where a line's second region starts, and the circle that it holds.
    fn second_region(&self) -> (usize, Circle) {
        let start = padded_length(self.inner.points).max(padded_length(self.outer.points));
        (start, self.quadrature.map_or(self.inner, |quadrature| quadrature.fine))
    }

    fn pitch(&self) -> usize {
        let (start, circle) = self.second_region();
        start + padded_length(circle.points)
    }
}

impl GpuKernel for ThetaResample {
    type Sizes = ();
    type Uploads = Arc<CircleTables>;

    fn sizes(&self) {}

    fn needs(&self, _: &()) -> Needs {
        // Each point has twiddles, factors of up to two moves, and a weight.
        Needs { table: 2 * 12 * self.pitch(), ..Needs::default() }
    }

    fn upload(&self, _: &(), target: &Target, _: Direction) -> Arc<CircleTables> {
        let mut built = FftTables::new();
        let (start, circle) = self.second_region();
        let tables = &mut built;
        let [inner, middle, outer] = [(self.inner, 0), (circle, start), (self.outer, 0)]
            .map(|(circle, start)| Station::new(tables, circle, start));
        let mut steps = inner.dft.program.transposed().0;
        match self.quadrature {
            Some(Quadrature { fine, .. }) => {
                let wide = self.outer.points / 2;
                let sine = fine.rectified_sine(self.highest + wide);
                let mut to_points = middle.dft.program.clone();
                to_points.finish_with(tables.push_factors(sine.into_iter().map(Complex64::from)));
                steps.push(inner.link(self, &middle, self.highest, tables));
                steps.extend(to_points.0);
                steps.extend(middle.dft.program.transposed().0);
                steps.push(middle.link(self, &outer, wide, tables));
            }
            None => {
                // A move cannot stay within one region, so the frequencies are copied out first.
                let points = inner.dft.points;
                let copies: Vec<_> =
                    (0..points).map(|point| ([point; 2], Complex64::ONE)).collect();
                steps.push(tables.moves([0..points, start..start + points], &copies));
                steps.push(middle.link(self, &outer, self.highest, tables));
            }
        }
        steps.extend(&outer.dft.program.0);

        let program = Program(steps);
        let pitch = self.pitch();
        let blocks = self.blocks(2);
        let room = Room::new(target, pitch, [&inner, &middle, &outer].map(|part| part.dft.points));
        let line_words = self.odd.chunks(self.columns()).flat_map(|odd| {
            blocks.iter().flat_map(|block| {
                [block.start as u32, block.len() as u32 - 1, odd[block.start].into()]
            })
        });
        Arc::new(CircleTables {
            room,
            pitch,
            programs: tables.push_program(&program, pitch, room.in_workgroup()),
            ends: [inner.end(tables, |_| 1.0), outer.end(tables, |ring| self.outer_weight(ring))],
            line_words: tables.push_words(line_words),
            lines_in_plane: blocks.len(),
            cost: program.cost(),
            uploads: built.upload(target),
        })
    }

    fn launch(
        &self,
        _: &(),
        tables: &Arc<CircleTables>,
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        let way = direction as usize;
        let room = tables.room;
        let columns = self.columns();
        let from = &tables.ends[way];
        let to = &tables.ends[1 - way];
        let lines = input.length / (2 * from.circle.rings() * columns) * tables.lines_in_plane;
        let lines_in_group = room.lines(tables.pitch);
        let FftUploads { factors, index } = &tables.uploads;
        let groups = lines.div_ceil(lines_in_group);
        let mut work =
            Work::new("resampling in θ", groups, room.workspace.threads, &[input, output, factors]);
        let ends = (from.padded + to.circle.points) as f64;
        let cost = [tables.cost[0] + 10.0 * ends, tables.cost[1] + 2.0 * ends];
        let scratch = room.prepare(target, &mut work, cost.map(|cost| cost * lines as f64));
        let end = |&CircleEnd { circle, padded, factors }: &CircleEnd| {
            EndLaunch::new(
                circle.rings(),
                circle.points,
                padded,
                circle.staggered.into(),
                factors as usize,
            )
        };
        // Bounds: each line has its own columns of one plane, and each workgroup its own scratch.
        launch!(
            target,
            work,
            resample,
            [
                input.argument(),
                output.argument(),
                scratch.argument(),
                factors.argument(),
                index.argument(),
                ColumnsLaunch::new(
                    tables.programs[way] as usize,
                    columns,
                    tables.line_words as usize,
                    tables.lines_in_plane,
                    tables.lines_in_plane * self.odd.len() / columns,
                    lines,
                    lines_in_group,
                    room.scratch,
                ),
                end(from),
                end(to)
            ],
            [room.workspace]
        );
    }
}
