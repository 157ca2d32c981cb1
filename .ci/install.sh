# What the scripts beside this one use to install their tools.
PATH="$PATH:$HOME/.cargo/bin"
target=${CARGO_TARGET_DIR:-$PWD/target}
export XDG_RUNTIME_DIR="${XDG_RUNTIME_DIR:-${TMPDIR:-/tmp}}"

from_debian() {
    local as_root
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -qq || echo "Some package lists are stale."
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$@"
}

# Mesa's software Vulkan stands in for a GPU.
software_vulkan() {
    compgen -G '/usr/share/vulkan/icd.d/lvp_icd*.json' >/dev/null || from_debian mesa-vulkan-drivers libvulkan1
}

# Puts a toolchain from conda-forge first on the path, where rustup cannot fetch a part of one.
rust_from_conda() {
    local prefix=$target/rust-$1
    shift
    [ -x "$prefix/bin/cargo" ] || micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge "$@"
    PATH="$prefix/bin:$PATH"
}
