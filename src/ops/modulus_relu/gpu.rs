//! The nonlinearity of signals with spin on a GPU. Each direction is one pass, and only z and b are saved.
//!
//! With m = √(|z|² + ε) and n = z / m, the result is z · (1 + b / m) where that factor is positive. There a
//! gradient g goes back to z as g · (1 + b / m) − n · (g · n) · b / m, and to b as g · n. The backward kernel
//! writes the last for each sample, and two long sums add them up.

use burn::tensor::Tensor;

use self::shader::{scale_modulus, scale_modulus_backward};
use crate::ops::{
    runtime::{
        Recording,
        backends::cube::{Reads, run_with_types},
        gpu::{Work, launch},
    },
    sums::gpu::Sum,
};

pub(super) fn apply(z: Tensor<4>, bias: Tensor<1>, epsilon: f64) -> Tensor<4> {
    let mut recording = Recording::default();
    let (z, z_slot) = recording.input(z);
    let (bias, bias_slot) = recording.input(bias);
    let saved = [z, bias.unsqueeze()];
    recording.finish(forward(saved.clone(), epsilon), move |gradient, found| {
        let [of_z, of_bias] = backward(saved.clone(), gradient, epsilon);
        found.set(z_slot, || of_z);
        found.set(bias_slot, || of_bias.flatten(0, 3));
    })
}

fn forward([z, bias]: [Tensor<4>; 2], epsilon: f64) -> Tensor<4> {
    let [_, fields, samples, _] = z.dims();
    let result = (z.dims(), z.dtype());
    let [output] =
        run_with_types(vec![z, bias], Reads::Dense, [result], move |target, read, written| {
            let count = read[0].length / 2;
            let epsilon = target.constant(epsilon);
            // Bounds: threads stop at `count`, and take the bias of their field.
            launch!(
                target,
                Work::pass("spin nonlinearity", count, 16, &[&read[0], &written[0]]),
                scale_modulus,
                [
                    read[0].argument(),
                    read[1].argument(),
                    epsilon.argument(),
                    written[0].argument(),
                    samples,
                    fields,
                    count
                ],
                [target.stored(&read[0])]
            );
        });
    output
}

fn backward([z, bias]: [Tensor<4>; 2], gradient: Tensor<4>, epsilon: f64) -> [Tensor<4>; 2] {
    let [batch, fields, samples, _] = z.dims();
    let results = [(z.dims(), z.dtype()), (bias.dims(), bias.dtype())];
    run_with_types(vec![z, bias, gradient], Reads::Dense, results, move |target, read, written| {
        let count = read[0].length / 2;
        let epsilon = target.constant(epsilon);
        let of_samples = target.empty(count);
        // Bounds: threads stop at `count`, and take the bias of their field.
        launch!(
            target,
            Work::pass(
                "spin nonlinearity",
                count,
                24,
                &[&read[0], &read[2], &written[0], &of_samples]
            ),
            scale_modulus_backward,
            [
                read[0].argument(),
                read[1].argument(),
                epsilon.argument(),
                read[2].argument(),
                written[0].argument(),
                of_samples.argument(),
                samples,
                fields,
                count
            ],
            [target.stored(&read[0])]
        );
        let of_fields = target.empty(batch * fields);
        Sum::new(samples, 1).launch(target, &of_samples, &of_fields);
        Sum::new(batch, fields).launch(target, &of_fields, &written[1]);
    })
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{
        Groups, THREADS_OF_A_PASS,
        complex::{Two, im, re, scaled, zero},
    };

    /// Finds 1 / √(|z|² + ε). A large z is divided first, so that its square stays in the range of f32.
    #[cube]
    fn inverse_modulus<F: Float>(z: Two<F>, epsilon: F) -> F {
        let size = (re::<F>(z).abs() + im::<F>(z).abs()) * F::new(1e-9);
        let factor = select(size > F::new(1.0), F::new(1.0) / size, F::new(1.0));
        let shrunk = scaled::<F>(z, factor);
        let squares = shrunk * shrunk;
        factor / (re::<F>(squares) + im::<F>(squares) + epsilon * factor * factor).sqrt()
    }

    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn scale_modulus<F: Float, S: Float>(
        input: &[Two<S>],
        bias: &[F],
        epsilon: &[F],
        output: &mut [Two<S>],
        samples: usize,
        fields: usize,
        count: usize,
        groups: &Groups,
        #[define(S)] _stored: ElemType,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let at = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        if group >= groups.end || at >= count {
            terminate!();
        }
        let z = Vector::<F, Const<2>>::cast_from(input[at]);
        let factor =
            F::new(1.0) + bias[at / samples % fields] * inverse_modulus::<F>(z, epsilon[0]);
        let factor = select(factor <= F::new(0.0), F::new(0.0), factor);
        output[at] = Vector::<S, Const<2>>::cast_from(scaled::<F>(z, factor));
    }

    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn scale_modulus_backward<F: Float, S: Float>(
        input: &[Two<S>],
        bias: &[F],
        epsilon: &[F],
        gradient: &[Two<S>],
        of_input: &mut [Two<S>],
        of_bias: &mut [F],
        samples: usize,
        fields: usize,
        count: usize,
        groups: &Groups,
        #[define(S)] _stored: ElemType,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let at = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        if group >= groups.end || at >= count {
            terminate!();
        }
        let z = Vector::<F, Const<2>>::cast_from(input[at]);
        let of_output = Vector::<F, Const<2>>::cast_from(gradient[at]);
        let inverse = inverse_modulus::<F>(z, epsilon[0]);
        let ratio = bias[at / samples % fields] * inverse;
        let direction = scaled::<F>(z, inverse);
        let products = of_output * direction;
        let mut radial = re::<F>(products) + im::<F>(products);
        let mut found =
            scaled::<F>(of_output, F::new(1.0) + ratio) - scaled::<F>(direction, radial * ratio);
        if F::new(1.0) + ratio <= F::new(0.0) {
            radial = F::new(0.0);
            found = zero::<F>();
        }
        of_input[at] = Vector::<S, Const<2>>::cast_from(found);
        of_bias[at] = radial;
    }
}
