//! Counts the heap, which takes a process of its own.

use burn::tensor::{DType, Device, Tensor};
use burn_harmonics::{ComplexTensor, Grid, Method, ShtConfig};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

#[test]
fn values_at_points_build_no_tables_outside_the_budget() {
    let (device, l, budget) = (Device::flex(), 384, 4 << 20);
    // Tables for L rings would take over 100 MB.
    let config = ShtConfig::new(Grid::fejer(2, 4)).with_band_limit(l).with_synthesis_only(true);
    let sht = config
        .with_method(Method::Precompute)
        .with_precompute_budget(budget)
        .init_real(&device)
        .unwrap();
    let floats =
        Tensor::<2>::zeros([l, 2 * l], (&device, DType::F64)).slice_fill([0..1, 0..1], 1.0);
    let before = HEAP.current_usage();
    HEAP.reset_peak_usage();
    let value =
        sht.evaluate(ComplexTensor::from_interleaved(floats), Tensor::<2>::ones([1, 2], &device));
    let (bytes, field) = (HEAP.peak_usage() - before, 16 * l * l);
    assert!((value.into_scalar::<f64>() - 0.5 / std::f64::consts::PI.sqrt()).abs() < 1e-12);
    assert!(bytes < 10 * field, "{bytes} bytes for coefficients of {field}");
}
