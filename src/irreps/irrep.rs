//! One kind of feature: a degree and a parity.

use std::{fmt, ops::Mul};

use crate::recursion::coupling::is_triangle;

/// What a feature does when space is inverted through the origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Parity {
    /// It stays as it is, as a mass or an angular momentum does. It is written `e`.
    Even,
    /// It changes its sign, as a position does. It is written `o`.
    Odd,
}

impl Mul for Parity {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        if self == other { Self::Even } else { Self::Odd }
    }
}

/// An irreducible representation of the rotations and reflections, such as `0e` for a scalar or `1o` for a
/// vector. It has 2ℓ + 1 components, which turn as the real harmonics of degree ℓ do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Irrep {
    /// The degree ℓ.
    pub degree: usize,
    /// What an inversion does to it.
    pub parity: Parity,
}

impl Irrep {
    /// A scalar that nothing changes, `0e`.
    pub const SCALAR: Self = Self::new(0, Parity::Even);

    /// The irrep of this degree and parity.
    pub const fn new(degree: usize, parity: Parity) -> Self {
        Self { degree, parity }
    }

    /// The irrep of a vector's harmonics of this degree, whose parity is (−1)ˡ.
    pub const fn of_harmonics(degree: usize) -> Self {
        Self::new(degree, if degree.is_multiple_of(2) { Parity::Even } else { Parity::Odd })
    }

    /// The number of components, 2ℓ + 1.
    pub const fn dimension(self) -> usize {
        2 * self.degree + 1
    }

    /// The irreps in the product of two, from degree |ℓ₁ − ℓ₂| to ℓ₁ + ℓ₂.
    pub fn products(self, other: Self) -> impl Iterator<Item = Self> {
        let degrees = self.degree.abs_diff(other.degree)..=self.degree + other.degree;
        degrees.map(move |degree| Self::new(degree, self.parity * other.parity))
    }

    /// Whether this is one of the [`products`](Self::products) of two irreps.
    pub(crate) fn is_product_of(self, first: Self, second: Self) -> bool {
        self.parity == first.parity * second.parity
            && is_triangle([first.degree, second.degree, self.degree])
    }
}

impl fmt::Display for Irrep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.degree, if self.parity == Parity::Even { 'e' } else { 'o' })
    }
}
