//! Counts the heap, which takes a process of its own.

use std::{
    alloc::{GlobalAlloc, Layout},
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use burn::tensor::{DType, Device, Distribution, Tensor};
use burn_harmonics::{ComplexTensor, CpuSettings, Error, Grid, Method, ShtConfig, nn::*};
use peak_alloc::PeakAlloc;

static HEAP: PeakAlloc = PeakAlloc;
/// All bytes that were ever allocated.
static ALLOCATED: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to another allocator as it is.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promises about the block and its layout are passed on unchanged.
        unsafe { HEAP.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises about the block and its layout are passed on unchanged.
        unsafe { HEAP.dealloc(pointer, layout) }
    }
}

/// The tests share the heap, so they take turns.
fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The result of `work`, and the most bytes by which it raised the heap.
fn with_peak<T>(work: impl FnOnce() -> T) -> (T, usize) {
    let before = HEAP.current_usage();
    HEAP.reset_peak_usage();
    let result = work();
    (result, HEAP.peak_usage().saturating_sub(before))
}

/// The bytes that `work` allocates in all, whether or not it frees them.
fn allocated_by<T>(work: impl FnOnce() -> T) -> usize {
    let before = ALLOCATED.load(Relaxed);
    work();
    ALLOCATED.load(Relaxed) - before
}

#[test]
fn values_at_points_build_no_tables_outside_the_budget() {
    let _turn = turn();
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

#[test]
fn the_pool_keeps_no_more_than_its_setting_and_no_setting_changes_a_result() {
    let _turn = turn();
    let device = Device::flex();
    let sht = ShtConfig::new(Grid::gl(64)).init_real(&device).unwrap();
    let field = Tensor::<3>::random([32, 64, 127], Distribution::Default, &device);
    let off =
        CpuSettings::new().with_pool_bytes(0).with_allocator_hints(false).with_spinning(false);
    off.apply();
    let expected = sht.forward(field.clone()).into_interleaved().try_into_vec_as::<f32>().unwrap();
    let without_a_pool = HEAP.current_usage();

    // An analysis frees two buffers of 1 MiB: the rings' orders, and the coefficients.
    for (pool_bytes, kept_mebibytes) in [(256 << 20, 2), (3 << 19, 1), (0, 0)] {
        CpuSettings::new().with_pool_bytes(pool_bytes).apply();
        let found = sht.forward(field.clone()).into_interleaved().to_data();
        assert_eq!(found.as_slice::<f32>().unwrap(), expected);
        drop(found);
        let kept = HEAP.current_usage() as f64 - without_a_pool as f64;
        assert_eq!((kept / f64::from(1 << 20)).round() as i32, kept_mebibytes, "{pool_bytes}");
    }
    CpuSettings::new().apply();
}

#[test]
fn the_pool_keeps_a_whole_steps_buffers_but_little_more_than_were_alive_together() {
    let _turn = turn();
    let device = Device::flex();
    let _keeps_the_pool_open = ShtConfig::new(Grid::gl(2)).init_real(&device).unwrap();
    let output = |mebibytes: usize| {
        let inputs =
            [[mebibytes << 8, 1], [1, 1 << 10]].map(|shape| Tensor::<2>::ones(shape, &device));
        burn_harmonics::elementwise::apply(inputs, |[a, b]| [a + b])
    };
    let before = HEAP.current_usage();
    let kept = || (HEAP.current_usage() - before) >> 20;
    drop([(); 3].map(|()| output(100)));
    assert_eq!(kept(), 300);
    for mebibytes in 101..105 {
        drop(output(mebibytes));
        assert!(kept() <= 300 + 256, "{} MiB are kept", kept());
    }
}

/// The smallest power of two that `build` takes as its budget.
fn least_budget<T>(build: impl Fn(u64) -> Result<T, Error>) -> u64 {
    (16..32).map(|power| 1 << power).find(|&budget| build(budget).is_ok()).unwrap()
}

#[test]
fn a_convolutions_tables_keep_to_their_budget_in_both_passes() {
    let _turn = turn();
    let device = Device::flex().autodiff();
    // In the first, the pairs of one ring of the output are a large part of the table.
    let settings = [
        (Grid::gauss_legendre(2, 199), Grid::gauss_legendre(2, 200), 2.0, true),
        (Grid::healpix(16), Grid::healpix(16), 0.08, false),
        (Grid::gl(24), Grid::healpix(8), 0.4, true),
    ];
    for (input, output, cutoff, transposed) in settings {
        let config = DiscoConvConfig::new(input.clone(), [1, 1], DiscoBasis::Morlet([3, 3]))
            .with_output(Some(output))
            .with_cutoff(Some(cutoff))
            .with_transposed(transposed);
        let build = |budget| config.clone().with_table_budget(Some(budget)).init(&device);
        let mut budget = least_budget(build);
        while build(budget * 15 / 16).is_ok() {
            budget = budget * 15 / 16;
        }
        let [rows, columns] = input.shape();
        let field = Tensor::<4>::ones([1, 1, rows, columns], (&device, DType::F64)).require_grad();
        let (_, peak) = with_peak(|| build(budget).unwrap().forward(field).sum().backward());
        // The tensors and the kernel's scratch space are no tables.
        assert!(
            peak as u64 <= budget + (1 << 20),
            "{peak} bytes under a budget of {budget} on {input}"
        );
    }
}

#[test]
fn attention_over_its_budget_is_refused_before_any_large_allocation() {
    let _turn = turn();
    let config =
        SphereAttentionConfig::new(Grid::fejer(3_000, 4), [1, 1]).with_reach(Reach::Global);
    let (outcome, peak) =
        with_peak(|| config.with_table_budget(Some(128 << 20)).init(&Device::flex()));
    assert!(matches!(outcome, Err(Error::InvalidCutoff { .. })));
    assert!(peak < 2 << 20, "{peak} bytes");
}

#[test]
fn scattering_stores_no_matrices_that_its_budget_has_no_room_for() {
    let _turn = turn();
    let device = Device::flex();
    let build = |budget| {
        ScatteringConfig::new(128, 2)
            .with_lowest_scale(6)
            .with_memory_budget(Some(budget))
            .init(&device)
    };
    let floats = Tensor::ones([1, 128, 256], (&device, DType::F64));
    let kept_by = |budget: u64| {
        let scattering = build(budget).unwrap();
        scattering.forward(ComplexTensor::from_interleaved(floats.clone()));
        let with_tables = HEAP.current_usage();
        drop(scattering);
        with_tables - HEAP.current_usage()
    };
    let Err(Error::MapsOverBudget { bytes: least, .. }) = build(0) else {
        panic!("no budget is too small")
    };
    let [tight, ample] = [least, 1 << 30].map(kept_by);
    assert!(tight < ample, "{tight} and {ample} bytes");
}

#[test]
fn noise_keeps_nothing_of_its_past_steps_under_autodiff() {
    let _turn = turn();
    let config = SphereNoiseConfig::new(ShtConfig::new(Grid::gl(4)), vec![vec![1.0; 4]]);
    let mut noise = config.with_correlation(0.9).init(1, 1, &Device::flex().autodiff()).unwrap();
    noise.nth(10);
    let (_, peak) = with_peak(|| noise.nth(500));
    assert!(peak < 100_000, "{peak} bytes");
}

#[test]
fn the_backward_pass_at_points_of_each_item_is_linear_in_the_batch() {
    let _turn = turn();
    let device = Device::flex().autodiff();
    let sht = ShtConfig::new(Grid::gl(32)).init_real(&device).unwrap();
    let [few, many] = [16, 128].map(|batch| {
        let floats = Tensor::<3>::ones([batch, 32, 64], &device).require_grad();
        let points = Tensor::<3>::ones([batch, 500, 2], &device).require_grad();
        let loss = sht.evaluate(ComplexTensor::from_interleaved(floats), points).sum();
        allocated_by(|| loss.backward())
    });
    assert!(many < 10 * few, "{few} and {many} bytes");
}

#[test]
fn a_spectral_embedding_is_linear_in_its_channels() {
    let _turn = turn();
    let [few, many] = [100, 1_600].map(|channels| {
        allocated_by(|| {
            PositionEmbeddingConfig::new(Grid::gl(8), channels).init(&Device::flex()).unwrap()
        })
    });
    assert!(many < 20 * few, "{few} and {many} bytes");
}

#[test]
fn transforms_keep_no_tensor_under_gradient_checkpointing() {
    let _turn = turn();
    let device = Device::flex().autodiff().gradient_checkpointing();
    for grid in [Grid::gl(64), Grid::healpix(24)] {
        let sht = ShtConfig::new(grid.clone()).init_real(&device).unwrap();
        let [rows, columns] = grid.shape();
        let field = Tensor::<3>::ones([16, rows, columns], &device).require_grad();
        let steps = |count: usize| {
            (0..count)
                .fold(field.clone(), |field, _| sht.inverse(sht.smooth(sht.forward(field), 0.01)))
        };
        steps(1).sum().backward();
        let (output, peak) = with_peak(|| steps(30));
        output.sum().backward();
        let field_bytes = 16 * rows * columns * 4;
        assert!(peak < 10 * field_bytes, "{peak} bytes for fields of {field_bytes} on {grid}");
    }
}
