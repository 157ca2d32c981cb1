//! Sums the complex planes of a directional wavelet into its orientations, with a phase for each
//! pair of the two.

pub(crate) mod cpu;

use burn::tensor::Tensor;
use pulp::Arch;

use self::cpu::PhaseSum;
use crate::{
    ops::{
        product::matmul,
        runtime::{Cpu, Direction, HostInput, HostOutput, Recording, with_float, with_transpose},
        sums::{broadcast, long_sum},
    },
    util::Constant,
};

/// A [`PhaseSum`] on `[items, planes or orientations, rows, floats]`, in f32 or f64.
#[derive(Clone, Debug)]
pub(crate) struct Steering {
    op: PhaseSum,
    matrix: Constant,
}

impl Steering {
    pub fn new(op: PhaseSum) -> Self {
        let shared_op = op.clone();
        let shape = [1, op.orientations() * op.width(), 2 * op.planes];
        Self { op, matrix: Constant::new(shape, move || shared_op.matrix()) }
    }

    /// Finds the orientations from the planes. If the orientations are real, one real plane may be
    /// added to each.
    pub fn up(&self, planes: Tensor<4>, addend: Option<Tensor<4>>) -> Tensor<4> {
        let Some(cpu) = Cpu::of(&planes.device()) else {
            return self.composed(planes, addend, Direction::Up);
        };
        let mut recording = Recording::default();
        let op = self.op.clone();
        let input_shape = planes.dims();
        let shape = self.shape(planes.dims(), Direction::Up);
        let (planes, planes_slot) = recording.input(planes);
        let (addend, addend_slot) = addend.map(|addend| recording.input(addend)).unzip();
        let output = run(cpu, &op, Direction::Up, (planes, addend), shape);
        recording.finish(output, move |gradient, inputs| {
            if let Some(slot) = addend_slot {
                inputs.set(slot, || long_sum(gradient.clone(), 1));
            }
            inputs
                .set(planes_slot, || run(cpu, &op, Direction::Down, (gradient, None), input_shape));
        })
    }

    /// Applies the transpose, which takes the orientations to the planes.
    pub fn down(&self, maps: Tensor<4>) -> Tensor<4> {
        let Some(cpu) = Cpu::of(&maps.device()) else {
            return self.composed(maps, None, Direction::Down);
        };
        let op = self.op.clone();
        let shape = self.shape(maps.dims(), Direction::Down);
        with_transpose(maps, Direction::Down, shape, move |input, direction, shape| {
            run(cpu, &op, direction, (input, None), shape)
        })
    }

    /// The shape of the result, for an input of this shape.
    fn shape(&self, [items, _, rows, _]: [usize; 4], direction: Direction) -> [usize; 4] {
        let op = &self.op;
        let columns = self.op.points / rows;
        match direction {
            Direction::Up => [items, op.orientations(), rows, op.width() * columns],
            Direction::Down => [items, op.planes, rows, 2 * columns],
        }
    }

    pub(crate) fn composed(
        &self,
        x: Tensor<4>,
        addend: Option<Tensor<4>>,
        direction: Direction,
    ) -> Tensor<4> {
        let [items, count, ..] = x.dims();
        let points = self.op.points;
        let shape = self.shape(x.dims(), direction);
        let up = self.matrix.beside(&x);
        let (matrix, [from, to]) = match direction {
            Direction::Up => (up, [2, self.op.width()]),
            Direction::Down => (up.transpose(), [self.op.width(), 2]),
        };
        let terms = x.reshape([items, count, points, from]).transpose();
        let sums = matmul(matrix, terms.reshape([1, items, count * from, points]));
        let sums = sums.reshape([items, shape[1], to, points]).transpose().reshape(shape);
        if let Some(addend) = addend { sums + broadcast(addend, 1, shape[1]) } else { sums }
    }
}

fn run(
    cpu: Cpu,
    op: &PhaseSum,
    direction: Direction,
    (input, addend): (Tensor<4>, Option<Tensor<4>>),
    shape: [usize; 4],
) -> Tensor<4> {
    let dtype = input.dtype();
    let input = HostInput::new(cpu, input);
    let addend = addend.map(|addend| HostInput::new(cpu, addend));
    let mut output = HostOutput::new(cpu, shape, dtype);
    with_float!(dtype, T => {
        let inputs = (input.values(), addend.as_ref().map(HostInput::values));
        op.run::<T>(Arch::new(), direction, inputs, output.values());
    });
    output.finish()
}
