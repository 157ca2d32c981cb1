//! A vector of fixed width, so that tables and sums have one layout on every instruction set.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use bytemuck::{Pod, Zeroable};
use pulp::Simd;

/// Orders in one vector: an AVX-512 register, and two cache lines of complex f64.
pub(crate) const ORDERS: usize = 8;
/// Ring pairs that step together. Each takes 7 of AVX-512's 32 registers: its variable, two values
/// of the recursion and four sums.
pub(crate) const PAIRS: usize = 4;

/// One value for each of [`ORDERS`] orders.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub [f64; ORDERS]);

impl Lanes {
    pub const ZERO: Self = Self::splat(0.0);

    /// 1 in the lanes of odd orders, and 0 in the others.
    pub const ODD: Self = Self([0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0]);

    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; ORDERS])
    }

    pub fn from_fn(value: impl FnMut(usize) -> f64) -> Self {
        Self(std::array::from_fn(value))
    }

    /// The lanes that fill register number `part`, of `ORDERS / S::F64_LANES`.
    #[inline(always)]
    pub fn load<S: Simd>(&self, part: usize) -> S::f64s {
        S::as_simd_f64s(&self.0).0[part]
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, part: usize, value: S::f64s) {
        S::as_mut_simd_f64s(&mut self.0).0[part] = value;
    }

    #[inline(always)]
    pub fn sqrt(mut self) -> Self {
        for lane in 0..ORDERS {
            self.0[lane] = self.0[lane].sqrt();
        }
        self
    }

    /// The lanes of `self` where `test` is above 0, and those of `other` elsewhere.
    #[inline(always)]
    pub fn if_positive(mut self, test: Self, other: Self) -> Self {
        for lane in 0..ORDERS {
            self.0[lane] = if test.0[lane] > 0.0 { self.0[lane] } else { other.0[lane] };
        }
        self
    }

    /// The larger of each lane and `floor`. Neither may be NaN.
    #[inline(always)]
    pub fn at_least(mut self, floor: f64) -> Self {
        for lane in 0..ORDERS {
            self.0[lane] = if self.0[lane] > floor { self.0[lane] } else { floor };
        }
        self
    }
}

/// Lane-wise arithmetic, which the compiler vectorises for the caller's instruction set.
macro_rules! lanewise {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..ORDERS {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }

        impl $operator<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}
lanewise!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
