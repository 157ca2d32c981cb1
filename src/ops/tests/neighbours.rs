//! Each local kernel against its composed form, on the GPU whose feature is on, or else the CPU.

use std::sync::Arc;

use burn::tensor::{DType, Tensor};

use crate::{
    Grid, Ring,
    ops::{
        attention::Attention,
        convolution::Convolution,
        mixed_precision::Precision,
        neighbours::{Neighbours, Pair, search::Neighbourhood},
        runtime::Op,
        sparse::{self, Sparse, sparse_product},
    },
    util::testing::{assert_close, assert_same, back, noise, there, value_and_gradients},
};

/// Outputs and inputs, with a cutoff. Some centres have more neighbours than a run, a chunk or a round.
fn settings(pair_bytes: usize) -> impl Iterator<Item = Neighbourhood> {
    let rings = [(2.0, 7, 0.3), (0.0, 1, 0.1), (1.2, 1_100, 1e-3), (3.0, 4, 0.0), (1.9, 12, 0.2)];
    let uneven = Grid::from_rings(
        rings.map(|(theta, samples, weight)| Ring::new(theta, samples, 9.0 * theta, weight)),
    );
    let few = Grid::from_rings([Ring::new(0.1, 3, 0.0, 1.0), Ring::new(1.5, 2, 1.0, 1.0)]);
    let settings = [
        (Grid::clenshaw_curtis(9, 20), Grid::clenshaw_curtis(9, 20), 0.5),
        (Grid::healpix(4), Grid::gauss_legendre(7, 10), 0.6),
        (Grid::gl(3), Grid::healpix(3), 0.3),
        (few.clone(), uneven.clone(), 1.6),
        (uneven, few, 4.0),
    ];
    settings.into_iter().map(move |(output, input, cutoff)| Neighbourhood {
        rings: [output, input].map(|grid| grid.rings().unwrap()),
        cutoff,
        pair_bytes,
        class_bytes: 0,
        budget: u64::MAX,
    })
}

#[test]
fn convolutions_agree_for_any_groups_and_whichever_gradients_are_wanted() {
    for (setting, [groups, inputs, outputs, functions]) in
        settings(8).zip([[1, 37, 18, 4], [19, 1, 1, 1], [3, 5, 7, 10], [2, 1, 2, 2], [1, 3, 1, 3]])
    {
        let neighbours = setting.find().unwrap();
        let rings = setting.rings;
        let filter = move |tables: &[Neighbours; 2], side: usize, [ring, column]: [usize; 2]| {
            let value = |Pair { rings: at, columns }: Pair, k: usize| {
                let [output, input] =
                    [0, 1].map(|end| (&rings[end][at[end ^ side]], columns[end ^ side] as f64));
                let turn = std::f64::consts::TAU
                    * (input.1 / input.0.samples as f64 - output.1 / output.0.samples as f64);
                // With four functions, each is even or odd between east and west.
                let shift = if functions == 4 {
                    (k / 3) as f64 * std::f64::consts::FRAC_PI_2
                } else {
                    input.0.colatitude
                };
                (turn + shift).cos() * (2.0 + (k as f64 * output.0.colatitude).sin())
                    + f64::from(k < 3)
            };
            tables[side]
                .pairs(ring, column)
                .flat_map(|pair| (0..functions).map(move |k| (pair, k)))
                .map(|(pair, k)| value(pair, k))
                .collect()
        };
        let x = noise([2, groups, inputs, neighbours[0].samples[1]]);
        let op = Arc::new(Convolution::new(neighbours, functions, Box::new(filter)));
        let weights = noise([groups, outputs, inputs, functions]);
        let bias = noise([1, 1, 1, groups * outputs]);
        assert_same(
            [x.clone(), weights.clone(), bias],
            |[x, weights, bias]| {
                back(op.apply(
                    there(x),
                    there(weights),
                    Some(there(bias).flatten(0, 3)),
                    Precision::Exact,
                ))
            },
            |[x, weights, bias]| op.composed(x, weights, Some(bias.flatten(0, 3))),
            groups,
        );
        let fixed = |like: &Tensor<4>| x.clone().cast(like.dtype()).autodiff();
        assert_same(
            [weights],
            |[weights]| {
                back(op.apply(there(fixed(&weights)), there(weights), None, Precision::Exact))
            },
            |[weights]| op.composed(fixed(&weights), weights, None),
            groups,
        );
    }
}

#[test]
fn attention_agrees_for_any_depths() {
    let sizes = [[2, 44, 20], [1, 1, 9], [3, 5, 3], [1, 5, 3], [1, 4, 4]];
    for (setting, sizes) in settings(0).zip(sizes) {
        let (op, inputs) = attention(setting, sizes);
        assert_same(
            inputs,
            |inputs| back(op.apply(inputs.map(there), Precision::Exact)),
            |inputs| op.composed(inputs),
            sizes,
        );
    }
}

/// On a GPU such a head takes a whole workgroup in f64.
#[test]
fn attention_agrees_for_the_widest_head() {
    let setting = settings(0).nth(3).unwrap();
    let weights: Vec<_> = setting.rings[1].iter().map(|ring| ring.weight).collect();
    let neighbours = setting.find().unwrap();
    let [queries, samples] = neighbours[0].samples;
    let op = Arc::new(Attention::new(neighbours, &weights, 0.1));
    let inputs = [[1_024, queries], [1_024, samples], [257, samples]]
        .map(|[depth, count]| noise([1, 1, depth, count]));
    assert_same(
        inputs,
        |inputs| back(op.apply(inputs.map(there), Precision::Exact)),
        |inputs| op.composed(inputs),
        (),
    );
}

/// Attention with so many heads and channels in a setting, and its queries, keys and values.
fn attention(
    setting: Neighbourhood,
    [heads, keys, values]: [usize; 3],
) -> (Arc<Attention>, [Tensor<4>; 3]) {
    let weights: Vec<_> = setting.rings[1].iter().map(|ring| ring.weight).collect();
    let neighbours = setting.find().unwrap();
    let [queries, samples] = neighbours[0].samples;
    let key = noise([2, heads, keys, samples]).flip([2, 3]);
    let inputs = [noise([2, heads, keys, queries]), key, noise([2, heads, values, samples])];
    (Arc::new(Attention::new(neighbours, &weights, 1.5)), inputs)
}

/// A GPU takes these as matrix products.
#[test]
fn global_attention_agrees_for_wide_heads() {
    let setting = Neighbourhood { cutoff: 4.0, ..settings(0).nth(3).unwrap() };
    let (op, inputs) = attention(setting, [2, 9, 23]);
    assert_same(
        inputs,
        |inputs| back(op.apply(inputs.map(there), Precision::Exact)),
        |inputs| op.composed(inputs),
        (),
    );
}

/// A GPU takes the channels in fours if it can.
#[test]
fn attention_may_be_stored_in_half_precision() {
    for sizes in [[2, 12, 4], [1, 3, 4]] {
        let (op, inputs) = attention(settings(0).next().unwrap(), sizes);
        let inputs = inputs.map(|input| input.cast(DType::F16).cast(DType::F64));
        let expected = value_and_gradients(&inputs, DType::F64, &|inputs| op.composed(inputs));
        let found = value_and_gradients(&inputs, DType::F16, &|inputs| {
            back(op.apply(inputs.map(there), Precision::Exact))
        });
        assert_close(&found, &expected, 2e-3, sizes);
    }
}

#[test]
fn sparse_products_agree_with_long_rows_and_long_columns() {
    let row = |row: usize| {
        (0..if row == 3 { 1_500 } else { row % 3 })
            .map(move |at| (at * row % 1_700, 1.0 / (1 + at + row % 7) as f64))
    };
    let op = Op::new(Sparse::new(1_700, (0..4_200).map(row)));
    assert_same(
        [noise([1, 2, 3, 1_700])],
        |[x]| back(sparse_product(&op, there(x))),
        |[x]| sparse::composed(op.definition(), x),
        (),
    );
}
