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

# Switches to a newer Mesa. The 22.3 of Debian 12 crashes as it reads CubeCL's SPIR-V.
software_vulkan_for_spirv() {
    local mesa=$target/mesa
    software_vulkan
    [ -d "$mesa/lib" ] || micromamba create --yes --quiet --prefix "$mesa" --channel conda-forge mesa-lavapipe=26.2
    VK_ICD_FILENAMES=$(echo "$mesa"/share/vulkan/icd.d/lvp_icd*.json)
    export VK_ICD_FILENAMES LD_LIBRARY_PATH=$mesa/lib
    # The SPIR-V compiler drops many errors, and a backtrace for each takes a tenth of its time.
    export RUST_LIB_BACKTRACE=0
}

# Lets the feature `cuda` build with Debian's LLVM 22, in the place of the LLVM 23 that CubeCL downloads.
#
# Its build script skips the download if it finds a marker, and then asks an `llvm-config` beside that.
# The wrapper drops Polly, which is a separate package, and a path to z3 that the script would misread.
llvm_from_debian() {
    command -v llvm-config-22 >/dev/null || from_debian llvm-22-dev libzstd-dev zlib1g-dev
    export XDG_DATA_HOME=$target/llvm CUDARC_CUDA_VERSION=13000
    local bundle=$XDG_DATA_HOME/tracel/tracel-llvm-23.1.0-4
    [ -e "$bundle/.tracel-llvm-installed" ] && return
    mkdir -p "$bundle/bin"
    cat >"$bundle/bin/llvm-config" <<'END'
#!/bin/sh
case $2 in
--system-libs) echo -lrt -ldl -lm -lz -lzstd ;;
--libs) llvm-config-22 "$@" | sed 's/-lPolly[A-Z]*//g' ;;
*) exec llvm-config-22 "$@" ;;
esac
END
    chmod +x "$bundle/bin/llvm-config"
    touch "$bundle/.tracel-llvm-installed"
}

# Puts a toolchain from conda-forge first on the path, where rustup cannot fetch a part of one.
rust_from_conda() {
    local prefix=$target/rust-$1
    shift
    [ -x "$prefix/bin/cargo" ] || micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge "$@"
    PATH="$prefix/bin:$PATH"
}
