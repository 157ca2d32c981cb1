//! What lists of irreps and their layers refuse.

use burn_harmonics::{Error, irreps::Irreps, nn::*};

use super::irreps;
use crate::support::{check::noise, device, panic_message};

#[test]
fn a_malformed_list_is_refused_with_the_block_at_fault() {
    assert_eq!(irreps(" 2 x 1o+3y + 0o").to_string(), "2x1o+1x3o+1x0o");
    for (text, cause) in [
        ("", "found \"\""),
        ("4x0e + 2x1", "found \"2x1\""),
        ("4x0e +", "found \"\""),
        ("4x0e, 2x1o", "found \"4x0e, 2x1o\""),
        ("-1x0e", "found \"-1x0e\""),
        ("2×1ö", "found \"2×1ö\""),
        ("0x1o", "the number of copies is 0"),
        ("1x16384e", "the degree is 16384"),
        ("1000000x9000e", "the number of features"),
        (&["0e"; 20_000].join("+"), "more than 16384 blocks"),
    ] {
        let refusal = text.parse::<Irreps>().unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
    assert!(
        serde_json::from_str::<GateConfig>(r#"{"output": "4x1"}"#)
            .unwrap_err()
            .to_string()
            .contains("16x1o")
    );
}

#[test]
fn a_path_that_does_not_fit_is_refused_with_its_cause() {
    let config =
        TensorProductConfig::new(irreps("2x1o"), irreps("3x1o"), irreps("2x1o + 5x1e + 2x3e"));
    for (path, cause) in [
        (ProductPath::new([0, 1, 0], Connection::Full), "missing"),
        (ProductPath::new([0, 0, 0], Connection::Full), "1o is not in the product of 1o and 1o"),
        (ProductPath::new([0, 0, 2], Connection::Full), "3e is not in the product"),
        (ProductPath::new([0, 0, 1], Connection::Full).without_weights(), "needs weights"),
        (ProductPath::new([0, 0, 1], Connection::ByChannel), "as many copies"),
        (ProductPath::new([0, 0, 1], Connection::Paired), "as many copies"),
        (ProductPath::new([0, 0, 1], Connection::Outer), "each pair"),
    ] {
        let refusal =
            config.clone().with_paths(Some(vec![path])).init(&device()).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
    let refusal =
        IrrepsLinearConfig::new(irreps("2x1o"), irreps("2x1e")).init(&device()).unwrap_err();
    assert_eq!(refusal.to_string(), "invalid irreps: no path leads from 2x1o to 2x1e");
}

/// Each of these tables would take far more memory than a machine has.
#[test]
fn a_product_past_its_budget_is_refused_before_it_is_built() {
    let high = irreps("16000e");
    let many = Irreps::of_harmonics(1, 400).unwrap();
    for refusal in [
        TensorProductConfig::new(high.clone(), high.clone(), high).init(&device()).unwrap_err(),
        TensorProductConfig::new(many.clone(), many.clone(), many).init(&device()).unwrap_err(),
        SelfProductConfig::new(8, [1_000; 2]).init(&device()).unwrap_err(),
    ] {
        assert!(
            matches!(refusal, Error::ProductOverBudget { budget: 268_435_456, .. }),
            "{refusal}"
        );
    }
    let small = SelfProductConfig::new(8, [6; 2]);
    assert!(
        small.init(&device()).is_ok() && small.with_table_budget(10_000).init(&device()).is_err()
    );
    let wide = irreps("2000x0e");
    let refusal =
        TensorProductConfig::new(wide.clone(), wide.clone(), wide).init(&device()).unwrap_err();
    assert!(refusal.to_string().contains("the number of weights"), "{refusal}");
}

#[test]
fn a_wrong_shape_panics_with_the_expected_one() {
    let config = TensorProductConfig::new(irreps("2x1o"), irreps("1o"), irreps("0e"))
        .with_item_weights(true);
    let layer = config.init(&device()).unwrap();
    let run = |shapes: [[usize; 2]; 3]| {
        let [first, second, weights] = shapes.map(|shape| noise(shape, 1));
        panic_message(|| layer.forward_with_weights(first, second, weights))
    };
    assert!(run([[4, 5], [4, 3], [4, 2]]).contains("[.., 6] for 2x1o, found [4, 5]"));
    assert!(run([[4, 6], [4, 3], [4, 3]]).contains("weights of shape [.., 2]"));
    assert!(run([[4, 6], [5, 3], [4, 2]]).contains("broadcast"));
    assert!(
        panic_message(|| layer.forward(noise([4, 6], 1), noise([4, 3], 1)))
            .contains("forward_with_weights")
    );
}
