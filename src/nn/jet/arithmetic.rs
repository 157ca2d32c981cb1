//! The operators of jets, with each other and with numbers.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::parts::Jet;

/// Gives jets an operator, with a jet or a number on its right.
macro_rules! operator {
    ($operator:ident, $method:ident) => {
        impl<const D: usize> $operator for Jet<D> {
            type Output = Self;

            #[track_caller]
            fn $method(self, other: Self) -> Self {
                Self::apply([self, other], |[left, right]| left.$method(right))
            }
        }

        impl<const D: usize> $operator<f64> for Jet<D> {
            type Output = Self;

            fn $method(self, number: f64) -> Self {
                self.map(|left| left.$method(number))
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl<const D: usize> Neg for Jet<D> {
    type Output = Self;

    fn neg(self) -> Self {
        self.map(|x| -x)
    }
}
