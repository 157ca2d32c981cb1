//! Attention against a direct sum in f64, for inputs from 1e-3 to 1e6.

use burn::{
    module::Param,
    tensor::{DType, Tensor},
};
use burn_harmonics::{Grid, nn::*};

use crate::support::{device, dot, random, tensor, values};

const DEPTH: usize = 3;

/// Queries, keys and values, each `[DEPTH, samples]`.
type Inputs = [Vec<f64>; 3];

/// Attention whose four projections change nothing.
fn bare_attention(grid: &Grid, reach: Reach) -> SphereAttention {
    let config = SphereAttentionConfig::new(grid.clone(), [DEPTH; 2]).with_reach(reach);
    let mut layer = config.with_bias(false).init(&device()).unwrap();
    for projection in [&mut layer.query, &mut layer.key, &mut layer.value, &mut layer.output] {
        projection.weights = Param::from_tensor(Tensor::<2>::eye(DEPTH, &device()).unsqueeze());
    }
    layer
}

/// The output, and the gradients of Σ `weights` · output, by their definitions.
fn direct_sum(grid: &Grid, radius: f64, inputs: &Inputs, weights: &[f64]) -> [Vec<f64>; 4] {
    let places = grid.coordinates().unwrap();
    let areas = grid.weights().unwrap();
    let samples = places.len();
    let at = |tensor: &[f64], sample: usize| -> Vec<f64> {
        tensor[sample..].iter().step_by(samples).copied().collect()
    };
    let [queries, keys, values] = inputs;
    let scale = (DEPTH as f64).sqrt().recip();
    let mut results = [(); 4].map(|()| vec![0.0; DEPTH * samples]);
    for (centre, &[theta, phi]) in places.iter().enumerate() {
        let is_near = |&sample: &usize| {
            let [other_theta, other_phi] = places[sample];
            let cosine = theta.cos() * other_theta.cos()
                + theta.sin() * other_theta.sin() * (phi - other_phi).cos();
            cosine.clamp(-1.0, 1.0).acos() <= radius
        };
        let near: Vec<usize> = (0..samples).filter(is_near).collect();
        let scores: Vec<f64> = near
            .iter()
            .map(|&sample| scale * dot(&at(queries, centre), &at(keys, sample)))
            .collect();
        let peak = scores.iter().copied().fold(f64::MIN, f64::max);
        let terms: Vec<f64> = near
            .iter()
            .zip(&scores)
            .map(|(&sample, score)| areas[sample] * (score - peak).exp())
            .collect();
        let shares: Vec<f64> = terms.iter().map(|term| term / terms.iter().sum::<f64>()).collect();
        let pulls: Vec<f64> =
            near.iter().map(|&sample| dot(&at(weights, centre), &at(values, sample))).collect();
        let mean_pull = dot(&shares, &pulls);
        for ((&sample, share), pull) in near.iter().zip(&shares).zip(&pulls) {
            let slope = scale * share * (pull - mean_pull);
            for plane in (0..DEPTH).map(|plane| plane * samples) {
                results[0][plane + centre] += share * values[plane + sample];
                results[1][plane + centre] += slope * keys[plane + sample];
                results[2][plane + sample] += slope * queries[plane + centre];
                results[3][plane + sample] += share * weights[plane + centre];
            }
        }
    }
    results
}

fn through_the_layer(
    layer: &SphereAttention,
    grid: &Grid,
    inputs: &Inputs,
    weights: &[f64],
    dtype: DType,
) -> [Vec<f64>; 4] {
    let [rows, columns] = grid.shape();
    let upload = |floats: &[f64]| tensor(floats, [1, DEPTH, rows, columns], &device()).cast(dtype);
    let [query, key, value] =
        inputs.each_ref().map(|input| upload(input).autodiff().require_grad());
    let output = layer.attend(query.clone(), key.clone(), value.clone());
    let gradients = (output.clone() * upload(weights)).sum().backward();
    let [of_query, of_key, of_value] =
        [query, key, value].map(|input| input.grad(&gradients).unwrap());
    [output, of_query, of_key, of_value].map(values)
}

fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

/// At large inputs the true gradients of the queries and the keys are zero. So their errors are measured
/// against that of the values too, since a layer adds all three up.
///
/// At inputs of about 100, a few queries still share their weight between two keys. The rounding of a
/// score, which is the square of the inputs times ε, is then a relative error of those shares.
#[test]
fn values_and_gradients_match_a_direct_sum_at_every_size_of_input() {
    // These take both kinds of product on the CPU, and the last takes several chunks.
    let settings = [
        (Grid::gauss_legendre(8, 32), 0.45),
        (Grid::healpix(3), 0.7),
        (Grid::gauss_legendre(12, 24), 4.0),
    ];
    for (grid, cutoff) in settings {
        let layer = bare_attention(&grid, Reach::Within(cutoff));
        let count = DEPTH * grid.shape().iter().product::<usize>();
        let draw = |seed: u64, size: f64| -> Vec<f64> {
            random(count, seed).iter().map(|number| f64::from((number * size) as f32)).collect()
        };
        for size in (-3..=6).map(|power| 10_f64.powi(power)) {
            let inputs = [1, 2, 3].map(|seed| draw(seed, size));
            let weights = draw(4, 1.0);
            let expected = direct_sum(&grid, 1.001 * cutoff, &inputs, &weights);
            let is_shared = norm(&expected[1]) > 1e-12 * norm(&expected[3]);
            let score_size = if is_shared { size * size } else { 0.0 };
            for (dtype, epsilon) in
                [(DType::F32, f64::from(f32::EPSILON)), (DType::F64, f64::EPSILON)]
            {
                let bound = epsilon * (80.0 + score_size);
                let found = through_the_layer(&layer, &grid, &inputs, &weights, dtype);
                for (index, (found, part)) in found.iter().zip(&expected).enumerate() {
                    let differences: Vec<f64> =
                        found.iter().zip(part).map(|(a, b)| a - b).collect();
                    let floor = if index > 0 && size > 1.0 { norm(&expected[3]) } else { 0.0 };
                    let error = norm(&differences) / norm(part).max(floor);
                    assert!(
                        error <= bound,
                        "result {index} is off by {error:.1e} at {size:e} in {dtype:?} on {grid}"
                    );
                }
            }
        }
    }
}

/// Pressures in Pa have a large mean, so many scores lie within a few roundings of each other.
#[test]
fn each_querys_shares_sum_to_one_in_the_backward_pass_too() {
    let grid = Grid::gauss_legendre(8, 16);
    let layer = bare_attention(&grid, Reach::Within(0.7));
    for (mean, spread) in [(0.0, 3e3), (0.0, 1e4), (1e5, 1e3), (1e5, 0.01), (-1e17, 1e16)] {
        let field: Vec<f64> =
            random(DEPTH * 128, 1).iter().map(|number| mean + spread * number).collect();
        let inputs = [field.clone(), field, random(DEPTH * 128, 2)];
        let [.., of_values] =
            through_the_layer(&layer, &grid, &inputs, &[1.0; DEPTH * 128], DType::F32);
        let total: f64 = of_values[..128].iter().sum();
        assert!((total - 128.0).abs() < 1e-3, "{total} at {mean} ± {spread}");
    }
}
