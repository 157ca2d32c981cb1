//! Resampling in θ on a GPU, as one FFT program that goes to the frequencies of each circle and
//! from them to the next.
//!
//! The circles at the two ends share the start of a line, and the circle between them has the rest
//! of it.
//!
//! An order that reaches a pole may peak there, as the gradient of a plain sum over the rings does,
//! until the weights cancel that. An FFT in f32 would spread the rounding of the peak over every ring.
//! So in such an order the rings near the poles go round the FFT, through a matrix from the host.

use std::sync::Arc;

use burn::tensor::DType;
use num_complex::Complex64;
use pulp::Arch;

use super::{
    Quadrature, ThetaResample,
    shader::{ColumnsLaunch, EndLaunch, resample},
};
use crate::{
    grid::Circle,
    ops::runtime::{
        Direction, Needs,
        cpu::CpuKernel,
        gpu::{
            ABSENT, Buffer, GpuKernel, Target, Work,
            fft::{Dft, FftTables, FftUploads, Program, Room, Step, bin_places, padded_length},
            launch,
        },
    },
};

/// The rings at each pole that go round the FFT. With more, less of a peak is left to the FFT, but the
/// workgroups of those orders take longer than the others.
const CAP_RINGS: usize = 64;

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
    /// How many rings at each pole go round the FFT if the input is at this end, and where their matrix is.
    cap: usize,
    cap_matrix: u32,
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

    fn end(&self, tables: &mut FftTables, weight: impl Fn(usize) -> f64, caps: Caps) -> CircleEnd {
        let circle = self.circle;
        let factor = |point: usize| weight(point.min(circle.mirror(point))) * self.chirp(point);
        let factors = tables.push_factors((0..circle.points).map(factor));
        let cap_matrix = tables.push_factors(caps.matrix);
        CircleEnd { circle, padded: self.dft.points, factors, cap: caps.rings, cap_matrix }
    }
}

/// What the rings near the poles add to the output, in an order that reaches a pole.
#[derive(Default)]
struct Caps {
    rings: usize,
    /// The factors as `[rings, output's rings]`. The real part is that of the ring counted from the north,
    /// and the imaginary part that of the ring counted from the south.
    matrix: Vec<Complex64>,
}

impl ThetaResample {
    /// Where a line's second region starts, and the circle that it holds.
    fn second_region(&self) -> (usize, Circle) {
        let start = padded_length(self.inner.points).max(padded_length(self.outer.points));
        (start, self.quadrature.map_or(self.inner, |quadrature| quadrature.fine))
    }

    /// Finds the caps by resampling each of their rings alone, on the CPU in f64.
    fn caps(&self, dtype: DType, direction: Direction) -> Caps {
        if dtype == DType::F64 || self.quadrature.is_none() || !self.polar.contains(&true) {
            return Caps::default();
        }
        let [from, to] = match direction {
            Direction::Up => [self.inner.rings(), self.outer.rings()],
            Direction::Down => [self.outer.rings(), self.inner.rings()],
        };
        let rings = CAP_RINGS.min(from / 2);
        if rings == 0 {
            return Caps::default();
        }
        // The map is real, so one complex column takes a ring of each cap. An order that reaches a pole
        // has m = ±s, so it never changes sign there.
        let mut units = vec![Complex64::ZERO; rings * from];
        for (ring, column) in units.chunks_mut(from).enumerate() {
            column[ring] = Complex64::ONE;
            column[from - 1 - ring] = Complex64::I;
        }
        let op = Self { runs: vec![1], odd: vec![false], polar: vec![false], ..*self };
        let mut matrix = vec![Complex64::ZERO; rings * to];
        let output = bytemuck::cast_slice_mut(&mut matrix);
        op.run::<f64>(
            &Default::default(),
            Arch::new(),
            direction,
            bytemuck::cast_slice(&units),
            output,
        );
        Caps { rings, matrix }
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
        let caps = CAP_RINGS * (self.inner.rings() + self.outer.rings());
        Needs { table: 2 * (12 * self.pitch() + caps), ..Needs::default() }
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
        let planes = self.odd.chunks(self.columns()).zip(self.polar.chunks(self.columns()));
        let line_words = planes.flat_map(|(odd, polar)| {
            blocks.iter().flat_map(|block| {
                let polar_column = block.clone().find(|&column| polar[column]);
                let polar_column = polar_column.map_or(ABSENT, |column| column as u32);
                [block.start as u32, block.len() as u32 - 1, odd[block.start].into(), polar_column]
            })
        });
        let [inner_caps, outer_caps] =
            [Direction::Up, Direction::Down].map(|way| self.caps(target.dtype, way));
        Arc::new(CircleTables {
            room,
            pitch,
            programs: tables.push_program(&program, pitch, room.in_workgroup()),
            ends: [
                inner.end(tables, |_| 1.0, inner_caps),
                outer.end(tables, |ring| self.outer_weight(ring), outer_caps),
            ],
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
        let end = |&CircleEnd { circle, padded, factors, cap, cap_matrix }: &CircleEnd| {
            EndLaunch::new(
                circle.rings(),
                circle.points,
                padded,
                circle.staggered.into(),
                factors as usize,
                cap,
                cap_matrix as usize,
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
