//! The kernels that one pass launches, counted by the command in a process of its own.

use crate::support::program::harmonics;

#[test]
fn a_pass_takes_at_most_four_launches_on_every_sampling() {
    let device = cfg_select! {
        feature = "cuda" => "cuda",
        feature = "rocm" => "rocm",
        _ => "wgpu",
    };
    let cases = [
        ("cc --shape 141x280 -L 140 --real", [4, 2]),
        ("cc --shape 21x40 -L 20 --real --batch 8", [2, 2]),
        ("mw -L 20 --spin 2", [3, 2]),
        ("healpix --nside 40 -L 24 --real --iterations 0", [3, 2]),
    ];
    for (case, expected) in cases {
        let arguments = format!(
            "bench --json --precision f32 --figures inverse --device {device} --sampling {case}"
        );
        let output = harmonics(&arguments).output().unwrap();
        let found: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let launches =
            ["forward_launches", "inverse_launches"].map(|key| found[key].as_u64().unwrap());
        assert_eq!(launches, expected, "{case}");
    }
}
