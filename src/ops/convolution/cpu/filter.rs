//! A sampled filter, as the CPU's kernel takes it.
//!
//! Where a centre's neighbours lie evenly east and west of it, most bases are even or odd between the
//! two sides. Then the sum or the difference of two samples takes one product, which halves the work.

use crate::ops::{neighbours::Neighbours, runtime::cpu::Float};

/// Basis functions in registers at once.
pub(super) const FUNCTIONS: usize = 3;

/// Some basis functions of one parity, which are summed together. The last one is repeated to fill
/// the array.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    pub functions: [usize; FUNCTIONS],
    pub count: usize,
    pub is_odd: bool,
}

/// How one class of centres is summed.
pub(super) struct Class<T> {
    /// The values of the basis functions, as `[terms, functions]`. A term is a neighbour, or a pair
    /// of them.
    pub values: Vec<T>,
    /// Which neighbours are mirror images, unless the class has no such symmetry.
    pub mirrored: Option<(Vec<[u32; 2]>, Vec<Pass>)>,
}

pub(crate) struct PackedFilter<T> {
    pub(super) functions: usize,
    pub(super) classes: Vec<Class<T>>,
    /// The passes for a class that has no mirror symmetry.
    pub(super) plain: Vec<Pass>,
}

fn passes(functions: &[usize], is_odd: bool) -> impl Iterator<Item = Pass> {
    functions.chunks(FUNCTIONS).map(move |chunk| Pass {
        functions: std::array::from_fn(|at| chunk[at.min(chunk.len() - 1)]),
        count: chunk.len(),
        is_odd,
    })
}

/// The neighbours of a class two by two, from the ends of each arc. One on the meridian is its own image.
fn mirror_pairs(table: &Neighbours, [ring, column]: [usize; 2]) -> Vec<[u32; 2]> {
    let mut pairs = Vec::new();
    let mut first = 0;
    for (link, arc) in table.arcs(&table.rings[ring], column) {
        let count = arc.len() as u32;
        let mut low = first;
        // A whole ring of even length starts opposite the centre.
        if arc.len() == link.length && count.is_multiple_of(2) {
            pairs.push([low; 2]);
            low += 1;
        }
        first += count;
        pairs.extend((0..(first - low).div_ceil(2)).map(|step| [low + step, first - 1 - step]));
    }
    pairs
}

impl<T: Float> PackedFilter<T> {
    /// Packs a filter. `sampled` has its values as `[pairs, functions]`, for each class in turn.
    pub fn new(
        table: &Neighbours,
        functions: usize,
        sampled: impl Iterator<Item = Vec<f64>>,
    ) -> Self {
        let all: Vec<_> = (0..functions).collect();
        let mut packed = Self {
            functions,
            classes: Vec::with_capacity(table.entries.len()),
            plain: passes(&all, false).collect(),
        };
        let rounding = if size_of::<T>() == 4 { 1e-8 } else { 1e-13 };
        for (class, values) in table.classes().zip(sampled) {
            let mut pairs = mirror_pairs(table, class);
            pairs.shrink_to_fit();
            let both = |pair: &[u32; 2], k: usize| {
                pair.map(|entry| values[entry as usize * functions + k])
            };
            let has_parity = |k: usize, sign: f64| {
                let peak = values
                    .iter()
                    .skip(k)
                    .step_by(functions)
                    .fold(0.0, |peak: f64, value| peak.max(value.abs()));
                pairs
                    .iter()
                    .map(|pair| both(pair, k))
                    .all(|[a, b]| (a - sign * b).abs() <= rounding * peak)
            };
            // A class is mirrored only if every function is even or odd between east and west.
            let (even, odd): (Vec<_>, Vec<_>) = all.iter().partition(|&&k| has_parity(k, 1.0));
            if !odd.iter().all(|&k| has_parity(k, -1.0)) {
                let values = values.iter().map(|&value| T::round_from(value)).collect();
                packed.classes.push(Class { values, mirrored: None });
                continue;
            }
            let mut of_pairs = Vec::with_capacity(pairs.len() * functions);
            for pair in &pairs {
                let share = if pair[0] == pair[1] { 0.5 } else { 1.0 };
                of_pairs.extend(all.iter().map(|&k| T::round_from(share * both(pair, k)[0])));
            }
            let passes = passes(&even, false).chain(passes(&odd, true)).collect();
            packed.classes.push(Class { values: of_pairs, mirrored: Some((pairs, passes)) });
        }
        packed
    }
}
