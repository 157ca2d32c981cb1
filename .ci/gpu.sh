# How the scripts beside this one build and choose the tests for a GPU.

# Tests on one device take turns at it, and spin while they wait.
export RUST_TEST_THREADS=1
# The SPIR-V compiler drops many errors, and a backtrace for each takes a tenth of its time.
export RUST_LIB_BACKTRACE=0

gpu=(--locked --workspace --no-default-features)
# For tests that take less time to run unoptimised than to optimise.
quick=(--config profile.dev.package.burn-harmonics.opt-level=0)

# The tests that touch neither a GPU nor a server, and those that `.ci/slow` runs.
mapfile -t skipped <.ci/slow-gpu-tests
skipped+=(ops::cpu ops::fused transform:: check::run nn::scattering shards::values shards::mw stored::)
skipped+=(checkpoints:: torch::a_checkpoint torch::a_key torch::a_truncated torch::dropout)
skipped=("${skipped[@]/#/--skip=}")
