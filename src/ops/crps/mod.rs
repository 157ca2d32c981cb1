//! The continuous ranked probability score of an ensemble at each place, from its M members' errors e:
//!
//! ```text
//! score = Σᵢ eᵢ · (sign eᵢ − Σⱼ sign(eᵢ − eⱼ) / N) / M
//! ```
//!
//! N is M − 1 for the fair score, and otherwise M. The counts of signs have no gradient, so the factor on each
//! error is also the score's slope in it. No tensor has an entry for each pair of members.

mod cpu;
#[cfg(gpu)]
mod gpu;

use burn::tensor::Tensor;

use crate::ops::{
    runtime::{Cpu, transpose::reshape_empty},
    sums::long_sum,
};

/// Takes errors of `[batch, members, channels, rows, columns]` in f32 or f64 to the score at each place.
pub(crate) fn crps(errors: Tensor<5>, fair: bool) -> Tensor<4> {
    let [batch, _, channels, rows, columns] = errors.dims();
    if batch * channels == 0 {
        return reshape_empty(errors, [batch, channels, rows, columns]);
    }
    #[cfg(gpu)]
    if gpu::takes(&errors) {
        return gpu::apply(errors, fair);
    }
    match Cpu::of(&errors.device()) {
        Some(cpu) => cpu::apply(cpu, errors, fair),
        None => composed(errors, fair),
    }
}

pub(crate) fn composed(errors: Tensor<5>, fair: bool) -> Tensor<4> {
    let members = errors.dims()[1];
    let fixed = errors.clone().without_autodiff();
    let signs =
        (0..members).map(|member| (fixed.clone() - fixed.clone().narrow(1, member, 1)).sign());
    let ranks = signs.reduce(Tensor::add).expect("there is a member");
    let factors = fixed.sign() - ranks * ((members - usize::from(fair)) as f64).recip();
    long_sum(errors * factors, 1).squeeze_dim::<4>(1) * (members as f64).recip()
}
