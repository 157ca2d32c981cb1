//! A signal's product with itself, against its definition and against CGNet's counts.

use burn_harmonics::{
    ComplexTensor, Rotation, RotationBatch,
    irreps::couplings::clebsch_gordan,
    layout,
    nn::{DegreePairs, SelfProduct, SelfProductConfig},
    num_complex::Complex64,
};

use crate::support::{
    assert_close,
    check::{complex_noise, floats, noise},
    device, values,
};

fn layer(channels: usize, band_limits: [usize; 2], pairs: DegreePairs) -> SelfProduct {
    SelfProductConfig::new(channels, band_limits).with_pairs(pairs).init(&device()).unwrap()
}

#[test]
fn the_spanning_tree_has_the_pairs_and_the_weight_of_cgnets() {
    for (band_limit, all, kept, weight) in [(10, 290, 156, 6_371), (20, 2_155, 661, 104_841)] {
        let pairs = |choice| layer(1, [band_limit; 2], choice).pairs().concat();
        assert_eq!(pairs(DegreePairs::All).len(), all);
        let tree = pairs(DegreePairs::SpanningTree);
        assert_eq!(tree.len(), kept);
        let edges = tree.iter().filter(|[low, high]| low != high);
        assert_eq!(edges.map(|[low, high]| (2 * low + 1) * (2 * high + 1)).sum::<usize>(), weight);
    }
}

#[test]
fn fragments_and_their_sums_are_direct_sums_over_clebsch_gordan_coefficients() {
    const L: usize = 4;
    const OUTPUT: usize = 6;
    let layer = layer(2, [L, OUTPUT], DegreePairs::All);
    let coefficients = complex_noise([3, 2, L, L], 1);
    let signals = layout::real_to_complex(coefficients.clone()).to_values::<f64>();
    let sums = layer.forward(coefficients.clone()).to_values::<f64>();
    let fragments: ComplexTensor<5> =
        layer.fragment_irreps().to_coefficients(layer.fragments(coefficients));
    let most_pairs = fragments.dims()[2];
    let fragments = fragments.to_values::<f64>();
    let weights = values(layer.weights.val());

    for (field, signal) in signals.chunks(L * (2 * L - 1)).enumerate() {
        let f = |l: usize, m: i32| signal[l * (2 * L - 1) + (L as i32 - 1 + m) as usize];
        let mut weights = weights.chunks(weights.len() / 2).nth(field % 2).unwrap().iter();
        for (l, pairs) in layer.pairs().iter().enumerate() {
            let weights: Vec<_> = weights.by_ref().take(pairs.len()).collect();
            let terms = pairs.iter().filter(|[low, high]| low != high || l % 2 == 0).count();
            for m in 0..=l as i32 {
                let mut sum = Complex64::ZERO;
                for (pair, &[l1, l2]) in pairs.iter().enumerate() {
                    let orders =
                        (-(l1 as i32)..=l1 as i32).filter(|m1| (m - m1).abs() <= l2 as i32);
                    let term = |m1| {
                        clebsch_gordan([l1, l2, l], [m1, m - m1, m]).unwrap()
                            * f(l1, m1)
                            * f(l2, m - m1)
                    };
                    let expected = Complex64::I.powi((l1 + l2 - l) as i32)
                        * orders.map(term).sum::<Complex64>();
                    let found =
                        fragments[((field * most_pairs + pair) * OUTPUT + l) * OUTPUT + m as usize];
                    assert!(
                        (found - expected).norm() < 1e-13,
                        "{found} for {expected} at {:?}",
                        [l1, l2, l]
                    );
                    sum += expected * weights[pair] / (terms as f64).sqrt();
                }
                let found = sums[(field * OUTPUT + l) * OUTPUT + m as usize];
                assert!((found - sum).norm() < 1e-13, "{found} for {sum} at {l}, {m}");
            }
        }
    }
}

#[test]
fn a_stack_of_self_products_commutes_with_rotations() {
    let layers =
        [[12, 9], [9, 9], [9, 5]].map(|limits| layer(3, limits, DegreePairs::SpanningTree));
    let network =
        |input: ComplexTensor<4>| layers.iter().fold(input, |hidden, layer| layer.forward(hidden));
    let rotations = RotationBatch::from_quaternions(noise([2, 4], 2));
    let turn = |x: ComplexTensor<4>| {
        Rotation::new(x.dims()[2], &device()).unwrap().rotate_real_by(x, &rotations)
    };
    let input = complex_noise([2, 3, 12, 12], 3);
    assert_close(
        &floats(network(turn(input.clone()))),
        &floats(turn(network(input))),
        1e-11,
        "stack",
    );
}
