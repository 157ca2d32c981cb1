//! Sets `cfg(gpu)` for the kernels that every GPU feature shares. A feature would be public.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(gpu)");
    let is_on = |name: &&str| std::env::var_os(format!("CARGO_FEATURE_{name}")).is_some();
    if ["WGPU", "CUDA", "ROCM"].iter().any(is_on) {
        println!("cargo::rustc-cfg=gpu");
    }
}
