//! Complex numbers as vectors of two floats, so that each is one access to memory.

use cubecl::prelude::*;

pub type Two<F> = Vector<F, Const<2>>;
pub type Four<F> = Vector<F, Const<4>>;

#[cube]
pub fn two<F: Float>(first: F, second: F) -> Two<F> {
    let mut both = Vector::<F, Const<2>>::new(first);
    both.insert(1usize, second);
    both
}

#[cube]
pub fn zero<F: Float>() -> Two<F> {
    Vector::<F, Const<2>>::new(F::new(0.0))
}

#[cube]
pub fn re<F: Float>(z: Two<F>) -> F {
    z.extract(0usize)
}

#[cube]
pub fn im<F: Float>(z: Two<F>) -> F {
    z.extract(1usize)
}

#[cube]
pub fn conjugate<F: Float>(z: Two<F>) -> Two<F> {
    two::<F>(re::<F>(z), -im::<F>(z))
}

#[cube]
pub fn times_i<F: Float>(z: Two<F>) -> Two<F> {
    two::<F>(-im::<F>(z), re::<F>(z))
}

#[cube]
pub fn scaled<F: Float>(z: Two<F>, factor: F) -> Two<F> {
    z * Vector::<F, Const<2>>::new(factor)
}

#[cube]
pub fn times<F: Float>(a: Two<F>, b: Two<F>) -> Two<F> {
    scaled::<F>(a, re::<F>(b)) + scaled::<F>(times_i::<F>(a), im::<F>(b))
}
