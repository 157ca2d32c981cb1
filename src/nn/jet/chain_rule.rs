//! Carries jets through any element-wise formula y = g(v₁, v₂, …).
//!
//! With gᵢ and gᵢⱼ for the formula's own derivatives, each first derivative is Dy = Σ gᵢ Dvᵢ, and the
//! Laplacian is ∇²y = Σ gᵢ ∇²vᵢ + Σ gᵢⱼ ∇vᵢ · ∇vⱼ. The formula is differentiated as it is written down,
//! so all parts of the result come from one larger formula, in one pass on the CPU.

use super::parts::{EAST, Jet, LAPLACIAN, NORTH};
use crate::ops::{Operand, Program, Term};

/// Which input of the larger formula holds each derivative of one jet, if it has that one.
type Places = [Option<usize>; 4];

fn sum<'a>(terms: impl Iterator<Item = Option<Term<'a>>>) -> Option<Term<'a>> {
    terms.flatten().reduce(|sum, term| sum + term)
}

/// The derivatives of `result`. The first of the `terms` are the jets' values.
fn derivatives_of<'a>(
    result: Term<'a>,
    terms: &[Term<'a>],
    places: &[Places],
) -> [Option<Term<'a>>; 4] {
    let jets = places.len();
    let part = |jet: usize, place: usize| places[jet][place].map(|input| terms[input]);
    let slopes = result.slopes(jets);
    let mut found: [_; 4] = std::array::from_fn(|place| {
        sum((0..jets).map(|jet| Some(slopes[jet]? * part(jet, place)?)))
    });

    // The Laplacian also has a term for the curvature in each pair of jets.
    for (first, slope) in slopes.iter().enumerate() {
        let curvatures = slope.map(|slope| slope.slopes(jets)).unwrap_or_default();
        let of_pair = |(second, curvature): (usize, Option<Term<'a>>)| {
            let products =
                [EAST, NORTH].map(|place| Some(part(first, place)? * part(second, place)?));
            Some(curvature? * sum(products.into_iter())?)
        };
        found[LAPLACIAN] =
            sum(curvatures.into_iter().enumerate().map(of_pair).chain([found[LAPLACIAN]]));
    }
    found
}

impl<const D: usize> Jet<D> {
    /// Applies a formula to every element of several jets, as
    /// [`elementwise::apply`](crate::elementwise::apply) does to tensors.
    ///
    /// The formula should be smooth. At a kink, such as that of `relu` or `abs`, the true Laplacian is
    /// infinite, but a jet sees only the smooth pieces on either side.
    ///
    /// ```
    /// # use burn::tensor::{Device, Tensor};
    /// # use burn_harmonics::nn::Jet;
    /// # let device = Device::flex();
    /// let z = Jet::position(Tensor::from_floats([[0.0, 0.0]], &device)).narrow(1, 2, 1);
    /// let t = Jet::time(Tensor::zeros([1, 1], &device));
    /// let heat = Jet::apply([z, t], |[z, t]| z * (-2.0 * t).exp());
    /// assert_eq!(heat.laplacian().into_scalar::<f32>(), -2.0);
    /// assert_eq!(heat.time_derivative().into_scalar::<f32>(), -2.0);
    /// ```
    ///
    /// # Panics
    /// If there is no jet, or the shapes do not broadcast.
    #[track_caller]
    pub fn apply<const JETS: usize>(
        jets: [Self; JETS],
        formula: impl for<'a> FnOnce([Term<'a>; JETS]) -> Term<'a>,
    ) -> Self {
        let mut operands: Vec<_> = jets.iter().map(|jet| Operand::real(jet.value())).collect();
        let mut add_operand = |part| {
            operands.push(Operand::real(part));
            operands.len() - 1
        };
        let places = jets.map(|jet| jet.derivatives.map(|part| part.map(&mut add_operand)));

        let mut is_present = [false; 4];
        let program = Program::of_many(operands.len(), |terms| {
            let result = formula(std::array::from_fn(|jet| terms[jet]));
            let derivatives = derivatives_of(result, &terms, &places);
            is_present = derivatives.map(|derivative| derivative.is_some());
            [result].into_iter().chain(derivatives.into_iter().flatten()).collect()
        });
        let mut results = program.apply_to_many(operands).into_iter();
        let value = results.next().expect("the formula has a value");
        Self {
            value,
            derivatives: is_present.map(|is_present| is_present.then(|| results.next())?),
        }
    }

    /// Applies a smooth formula of one term, such as the activations `|x| x.tanh()`, `|x| x.sin()`,
    /// `|x| x.gelu()` and `|x| x.silu()`.
    #[must_use]
    pub fn map(self, formula: impl for<'a> FnOnce(Term<'a>) -> Term<'a>) -> Self {
        Self::apply([self], |[x]| formula(x))
    }
}
