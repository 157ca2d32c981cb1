//! The sparse table that couples two degrees to a third.

use crate::{
    recursion::coupling::{RealTerm, most_real_terms, real_terms},
    util::Lazy,
};

/// The place of each operand in the arrays of a product.
pub(crate) const FIRST: usize = 0;
pub(crate) const SECOND: usize = 1;
pub(crate) const OUTPUT: usize = 2;

/// The two operands that are not this one, in their order.
pub(super) const fn others(operand: usize) -> [usize; 2] {
    [[SECOND, OUTPUT], [FIRST, OUTPUT], [FIRST, SECOND]][operand]
}

/// A term in the sum for one component of one operand.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    /// The components of the [`others`] that it multiplies.
    pub components: [u32; 2],
    pub value: f64,
}

/// The terms of a coupling, sorted by the components of one operand.
#[derive(Debug)]
pub(super) struct SortedTerms {
    /// Where each component's terms start, and where the last ones end.
    pub starts: Vec<usize>,
    pub terms: Vec<Term>,
}

impl SortedTerms {
    #[inline(always)]
    pub fn of(&self, component: usize) -> &[Term] {
        &self.terms[self.starts[component]..self.starts[component + 1]]
    }
}

/// The numbers c(i, j, k) of the map zₖ = Σ c(i, j, k) xᵢ yⱼ, which commutes with rotations.
///
/// The gradients of x and y are sums of the same form. So the terms are kept in one order for each of the
/// three operands, and every pass gathers.
#[derive(Debug)]
pub(crate) struct Coupling {
    degrees: [usize; 3],
    is_zero: bool,
    sorted: Lazy<[SortedTerms; 3]>,
}

impl Coupling {
    /// The coupling of real harmonics, whose degrees must form a triangle. It is built on first use.
    pub fn new(degrees: [usize; 3]) -> Self {
        Self { degrees, is_zero: false, sorted: Lazy::default() }
    }

    /// A coupling with no terms, for a path whose result is known to vanish.
    pub fn zero(degrees: [usize; 3]) -> Self {
        Self { is_zero: true, ..Self::new(degrees) }
    }

    /// A bound on the memory that a coupling of these degrees takes.
    pub fn most_bytes(degrees: [usize; 3]) -> u64 {
        let components: usize = degrees.iter().map(|degree| 2 * degree + 2).sum();
        3 * size_of::<Term>() as u64 * most_real_terms(degrees)
            + (size_of::<Self>() + components * size_of::<usize>()) as u64
    }

    pub(super) fn sorted_by(&self, operand: usize) -> &SortedTerms {
        let build = || {
            let mut terms = if self.is_zero { Vec::new() } else { real_terms(self.degrees) };
            [FIRST, SECOND, OUTPUT].map(|operand| self.sort(&mut terms, operand))
        };
        &self.sorted.get_or_build(build)[operand]
    }

    fn sort(&self, terms: &mut [RealTerm], operand: usize) -> SortedTerms {
        terms.sort_by_key(|term| term.components[operand]);
        let start = |component| terms.partition_point(|term| term.components[operand] < component);
        let term = |term: &RealTerm| Term {
            components: others(operand).map(|other| term.components[other] as u32),
            value: term.value,
        };
        SortedTerms {
            starts: (0..=2 * self.degrees[operand] + 1).map(start).collect(),
            terms: terms.iter().map(term).collect(),
        }
    }

    /// All entries, as a row-major array over i, j and k.
    pub fn dense(&self) -> Vec<f64> {
        let [first, second, output] = self.degrees.map(|degree| 2 * degree + 1);
        let mut entries = vec![0.0; first * second * output];
        for k in 0..output {
            for &Term { components: [i, j], value } in self.sorted_by(OUTPUT).of(k) {
                entries[(i as usize * second + j as usize) * output + k] = value;
            }
        }
        entries
    }
}
