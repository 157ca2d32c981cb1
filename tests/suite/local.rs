//! Local convolutions, attention, interpolation and embeddings: beside torch-harmonics, and beside
//! sums over all pairs.

use std::f64::consts::PI;

use burn::{
    module::{Module, Param},
    tensor::{DType, Device, Tensor},
};
use burn_harmonics::{Error, Grid, nn::*};
use serde_json::{Value, from_value};

use crate::support::{
    assert_close,
    check::{check_gradient, noise},
    device, dot, panic_message, reduced_gaussian, sampled, tensor, values,
};

/// The inputs of `tests/fixtures/local.py`.
fn wave(count: usize, seed: usize) -> Vec<f64> {
    (0..count).map(|index| ((index * index % 1009 * (1 + seed) + index) as f64).sin()).collect()
}

type Gradient = Box<dyn Fn(&burn::tensor::Gradients) -> Vec<f64>>;

/// One case of the fixture, with everything whose gradient it holds.
struct Case {
    dtype: DType,
    inputs: Vec<Tensor<1>>,
    parameters: Vec<Gradient>,
}

impl Case {
    fn seeded<const D: usize>(&self, shape: [usize; D], seed: usize) -> Tensor<D> {
        tensor(&wave(shape.iter().product(), seed), shape, &device()).cast(self.dtype).autodiff()
    }

    fn input(&mut self, channels: usize, grid: &Grid) -> Tensor<4> {
        let [rows, columns] = grid.shape();
        let input = self.seeded([2 * channels * rows * columns], self.inputs.len()).require_grad();
        self.inputs.push(input.clone());
        input.reshape([2, channels, rows, columns])
    }

    fn set<const D: usize>(&mut self, parameter: &mut Param<Tensor<D>>) {
        *parameter = Param::from_tensor(
            (self.seeded(parameter.dims(), 10 + self.parameters.len()) * 0.5).detach(),
        );
        let leaf = parameter.val();
        self.parameters.push(Box::new(move |gradients| values(leaf.grad(gradients).unwrap())));
    }

    fn forward(&mut self, layer: &str, config: Value) -> Tensor<4> {
        let device = device().autodiff();
        match layer {
            "disco" => {
                let config: DiscoConvConfig = from_value(config).unwrap();
                let mut conv = config.init(&device).unwrap();
                self.set(&mut conv.weights);
                self.set(conv.bias.as_mut().unwrap());
                conv.forward(self.input(4, &config.input))
            }
            "attention" => {
                let config: SphereAttentionConfig = from_value(config).unwrap();
                let mut attention = config.init(&device).unwrap();
                for projection in [
                    &mut attention.query,
                    &mut attention.key,
                    &mut attention.value,
                    &mut attention.output,
                ] {
                    self.set(&mut projection.weights);
                    self.set(projection.bias.as_mut().unwrap());
                }
                attention
                    .query_gain
                    .iter_mut()
                    .chain(&mut attention.key_gain)
                    .for_each(|gain| self.set(gain));
                let [query, key, value] = [&config.output.unwrap(), &config.input, &config.input]
                    .map(|grid| self.input(5, grid));
                attention.attend(query, key, value)
            }
            "bilinear" => {
                let config: BilinearConfig = from_value(config).unwrap();
                config.init(&device).unwrap().forward(self.input(3, &config.input))
            }
            _ => {
                let config: PositionEmbeddingConfig = from_value(config).unwrap();
                config.init(&device).unwrap().forward(self.input(11, &config.grid))
            }
        }
    }
}

#[test]
fn values_and_gradients_match_torch_harmonics() {
    let mut misses = Vec::new();
    for line in include_str!("../fixtures/local.jsonl").lines() {
        let line: Value = serde_json::from_str(line).unwrap();
        let (layer, expected): (_, Vec<[f64; 4]>) =
            (line["layer"].as_str().unwrap(), from_value(line["results"].clone()).unwrap());
        let (dtype, bound) = if layer == "disco" { (DType::F64, 1e-9) } else { (DType::F32, 1e-5) };
        let mut case = Case { dtype, inputs: Vec::new(), parameters: Vec::new() };
        let output = case.forward(layer, line["config"].clone());
        let gradients = (output.clone() * case.seeded(output.dims(), 30)).sum().backward();
        let mut found = vec![values(output)];
        found.extend(case.inputs.iter().map(|input| values(input.grad(&gradients).unwrap())));
        found.extend(case.parameters.iter().map(|gradient| gradient(&gradients)));
        assert_eq!(found.len(), expected.len());
        for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
            let probes = [50, 51, 52].map(|seed| dot(found, &wave(found.len(), seed)));
            // Nothing depends on the keys' bias, so its gradient is only rounding.
            let size = if expected[0] < 1e-4 { 1.0 } else { expected[0] };
            let errors = [dot(found, found).sqrt()]
                .into_iter()
                .chain(probes)
                .zip(expected)
                .map(|(a, b)| (a - b).abs() / size);
            misses.extend(
                errors
                    .max_by(f64::total_cmp)
                    .filter(|error| error.is_nan() || *error > bound)
                    .map(|error| format!("{error:e} in result {index} of {}", line["config"])),
            );
        }
    }
    assert!(misses.is_empty(), "{}", misses.join("\n"));
}

/// A sample's distance from a centre, and the parts of the way to it that lead south and east.
fn offset([theta, phi]: [f64; 2], sample: [f64; 2]) -> [f64; 3] {
    let unit =
        |[theta, phi]: [f64; 2]| [theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()];
    let [up, south, east] = [[theta, phi], [theta + PI / 2.0, phi], [PI / 2.0, phi + PI / 2.0]]
        .map(|axis| dot(&unit(axis), &unit(sample)));
    let (distance, bearing) = (south.hypot(east).atan2(up), east.atan2(south));
    [distance, distance * bearing.cos(), distance * bearing.sin()]
}

fn grid_pairs() -> [[Grid; 2]; 4] {
    [
        [Grid::healpix(4), Grid::healpix(4)],
        [Grid::healpix_nested(4), Grid::healpix_nested(2).with_longitude_offset(0.3)],
        [reduced_gaussian(8, 7), Grid::healpix(3)],
        [Grid::mw(9), reduced_gaussian(6, 4)],
    ]
}

fn signal(channels: usize, grid: &Grid, seed: u64) -> Tensor<4> {
    noise([1, channels, grid.shape()[0], grid.shape()[1]], seed)
}

#[test]
fn a_convolution_on_any_rings_is_the_sum_over_all_pairs() {
    for ([from, to], transposed) in grid_pairs().into_iter().zip([false, true, false, true]) {
        let (cutoff, taps) = (0.6, [0.7, -0.4, 1.1, 0.3]);
        let normalisation =
            if transposed { DiscoNormalisation::None } else { DiscoNormalisation::Nodal };
        let config = DiscoConvConfig::new(from.clone(), [1, 1], DiscoBasis::Morlet([2, 2]))
            .with_output(Some(to.clone()));
        let config = config
            .with_cutoff(Some(cutoff))
            .with_transposed(transposed)
            .with_normalisation(normalisation);
        let mut conv = config.with_bias(false).init(&device()).unwrap();
        conv.weights = Param::from_tensor(tensor(&taps, [1, 1, 4], &device()));
        let (x, places, weights) =
            (signal(1, &from, 1), from.coordinates().unwrap(), from.weights().unwrap());
        let samples = values(x.clone());
        let at = |centre: [f64; 2]| {
            let of_function = |k: usize| {
                let filter = places.iter().zip(&weights).map(|(&place, weight)| {
                    let [rho, south, east] =
                        if transposed { offset(place, centre) } else { offset(centre, place) }
                            .map(|angle| angle / (1.001 * cutoff));
                    let waves = [1.0, (PI * south).sin()][k / 2] * [1.0, (PI * east).sin()][k % 2];
                    f64::from(rho <= 1.0) * (PI * rho / 2.0).cos().powi(2) * waves * weight
                        / (4.0 * PI)
                });
                let filter: Vec<f64> = filter.collect();
                taps[k] * dot(&filter, &samples)
                    / if transposed { 1.0 } else { filter.iter().map(|value| value.abs()).sum() }
            };
            (0..4).map(of_function).sum()
        };
        let expected: Vec<f64> = to.coordinates().unwrap().into_iter().map(at).collect();
        assert_close(&values(conv.forward(x.clone())), &expected, 1e-11, &from);
        check_gradient("convolution", x, |x| conv.forward(x));
    }
}

#[test]
fn attention_on_any_rings_is_the_sum_over_all_pairs() {
    for ([from, to], cutoff) in grid_pairs().into_iter().zip([0.5, PI, 0.7, 2.0]) {
        let config = SphereAttentionConfig::new(from.clone(), [1, 1])
            .with_output(Some(to.clone()))
            .with_scale(Some(30.0));
        let config =
            config.with_reach(if cutoff == PI { Reach::Global } else { Reach::Within(cutoff) });
        let layer =
            config.with_initializer(Some(burn::module::Initializer::Ones)).init(&device()).unwrap();
        let [query, key, value] = [signal(1, &to, 1), signal(1, &from, 2), signal(1, &from, 3)];
        let (places, weights, keys, all) = (
            from.coordinates().unwrap(),
            from.weights().unwrap(),
            values(key.clone()),
            values(value.clone()),
        );
        let at = |(centre, query): ([f64; 2], f64)| {
            let share = |at: usize| {
                f64::from(offset(centre, places[at])[0] <= 1.001 * cutoff)
                    * weights[at]
                    * (30.0 * query * keys[at]).exp()
            };
            let shares: Vec<f64> = (0..keys.len()).map(share).collect();
            dot(&shares, &all) / shares.iter().sum::<f64>()
        };
        let expected: Vec<f64> =
            to.coordinates().unwrap().into_iter().zip(values(query.clone())).map(at).collect();
        assert_close(
            &values(layer.attend(query.clone(), key.clone(), value.clone())),
            &expected,
            1e-12,
            &from,
        );
        check_gradient("keys and values", key, |x| {
            layer.attend(query.clone(), x.clone(), x + value.clone())
        });
        check_gradient("queries", query, |x| layer.attend(x, value.clone(), value.clone()));
    }
}

#[test]
fn interpolation_and_embeddings_follow_the_order_of_their_grid() {
    let (from, to) = (Grid::healpix_nested(16), reduced_gaussian(40, 5));
    let field = |theta: f64, phi: f64| theta.cos() + theta.sin() * (phi - 1.0).cos();
    let found = BilinearConfig::new(from.clone(), to.clone())
        .init(&device())
        .unwrap()
        .forward(sampled(&from, field).unsqueeze());
    assert_close(&values(found), &values(sampled(&to, field)), 0.012, ());

    let grid = Grid::healpix_nested(2);
    let config = PositionEmbeddingConfig::new(grid.clone(), 1).with_kind(Embedding::PerRing);
    let mut embedding = config.init(&device()).unwrap();
    let angles: Vec<f64> = grid.rings().unwrap().iter().map(|ring| ring.colatitude).collect();
    embedding.values = Param::from_tensor(tensor(&angles, [1, 7, 1], &device()));
    assert_close(
        &values(embedding.forward(signal(1, &grid, 1) * 0.0)),
        &values(sampled(&grid, |theta, _| theta)),
        1e-15,
        (),
    );
}

#[test]
fn what_is_fixed_gets_no_gradient_even_after_a_record_is_loaded() {
    let (grid, device) = (Grid::healpix(2), Device::flex().autodiff());
    let layers = || {
        let attention = SphereAttentionConfig::new(grid.clone(), [2, 2])
            .with_bias(false)
            .init(&device)
            .unwrap();
        (attention, PositionEmbeddingConfig::new(grid.clone(), 2).init(&device).unwrap())
    };
    let (first, x) = (layers(), Tensor::<4>::ones([1, 2, 1, 48], &device));
    let expected = values(first.0.forward(first.1.forward(x.clone())));
    let (attention, embedding) = layers().load_record(first.into_record());
    let output = attention.forward(embedding.forward(x));
    let gradients = output.clone().square().sum().backward();
    assert_eq!(values(output), expected);
    assert!(attention.value.weights.grad(&gradients).is_some());
    assert!(attention.value.bias.is_none() && embedding.values.grad(&gradients).is_none());
}

#[test]
fn a_cutoff_that_reaches_nothing_or_too_much_is_refused() {
    let conv = |grid| DiscoConvConfig::new(grid, [2, 4], DiscoBasis::Zernike(3));
    let apart = conv(Grid::gl(8)).with_output(Some(Grid::healpix(2)));
    let attention = SphereAttentionConfig::new(Grid::healpix(4096), [4, 4]);
    let refusals = [
        (apart.clone().with_cutoff(Some(1e-3)).init(&device()).err(), "reaches no sample"),
        (
            conv(Grid::healpix(4096)).with_cutoff(Some(0.1)).init(&device()).err(),
            "budget of 2147483648",
        ),
        (apart.clone().with_table_budget(Some(100)).init(&device()).err(), "budget of 100"),
        (attention.clone().with_reach(Reach::Within(0.2)).init(&device()).err(), "budget"),
    ];
    for (error, words) in refusals {
        assert!(
            matches!(&error, Some(refusal @ Error::InvalidCutoff { .. }) if refusal.to_string().contains(words)),
            "{error:?}"
        );
    }
    let others = [
        (apart.clone().with_cutoff(Some(f64::NAN)).init(&device()).err(), "cutoff"),
        (apart.clone().with_groups(4).init(&device()).err(), "groups"),
        (apart.clone().with_groups(0).init(&device()).err(), "groups"),
        (
            DiscoConvConfig::new(Grid::gl(4), [1, 1], DiscoBasis::Morlet([0, 3]))
                .init(&device())
                .err(),
            "shape",
        ),
        (attention.with_heads(3).init(&device()).err(), "heads"),
    ];
    for (error, word) in others {
        assert!(error.unwrap().to_string().contains(word), "{word}");
    }
    let layer = apart.init(&device()).unwrap();
    assert_eq!(layer.forward(Tensor::empty([0, 2, 8, 15], &device())).dims(), [0, 4, 1, 48]);
    assert!(panic_message(|| layer.forward(noise([1, 2, 1, 48], 1))).contains("[batch, 2, 8, 15]"));
}
