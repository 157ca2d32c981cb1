"""Builds the kernels of torch-harmonics for this machine's Python and PyTorch, and packs them.

Its wheel on PyPI holds their sources, but no CUDA kernels. The arguments are the folder into which
the wheel is unpacked, the archive to write, and `cuda` or `cpu`. It needs no GPU if
TORCH_CUDA_ARCH_LIST names the architecture.
"""

import json
import os
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import torch
from torch.utils import cpp_extension


def build(site: Path, on_gpu: bool, layer: str, is_helper: bool) -> tuple[Path, str]:
    """Builds one module. Returns its file, and the place in `site` from which it is imported."""
    folder = site / "torch_harmonics" / layer / "optimized"
    flags = ["-O3", "-DBUILD_CPP=1", f"-DBUILD_CUDA={int(on_gpu)}"]
    if os.environ.get("TORCH_CUDA_ARCH_LIST") == "9.0a":
        flags.append("-DBUILD_KPACKED_SM90=1")
    if is_helper:
        name = f"{layer}_helpers"
        sources, place = [folder / f"{name}.cpp"], f"{name}.so"
    else:
        name = f"{layer}_kernels"
        # Only the kernels that are timed are built. Those for a ring of GPUs are the largest.
        found = folder.glob("kernels_cuda/*.cu" if on_gpu else "kernels_cpu/*.cpp")
        kernels = [source for source in found if "_ring" not in source.name]
        sources = [folder / f"{layer}_interface.cpp", *sorted(kernels)]
        place = f"torch_harmonics/{layer}/_C.so"
    directory = site / "build" / name
    directory.mkdir(parents=True, exist_ok=True)
    cpp_extension.load(
        name,
        [str(source) for source in sources],
        extra_cflags=[*flags, "-fopenmp"],
        extra_cuda_cflags=[*flags, "--use_fast_math"],
        extra_ldflags=["-s"],
        build_directory=str(directory),
        is_python_module=is_helper,
    )
    return directory / f"{name}.so", place


def main() -> None:
    site, archive, on_gpu = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3] == "cuda"
    if on_gpu and not os.environ.get("TORCH_CUDA_ARCH_LIST"):
        major, minor = torch.cuda.get_device_capability()
        # Hopper's kernels for tensor cores need that architecture's own instructions.
        os.environ["TORCH_CUDA_ARCH_LIST"] = f"{major}.{minor}{'a' if major == 9 else ''}"
    modules = [
        (layer, is_helper) for layer in ["attention", "disco"] for is_helper in [False, True]
    ]
    with ThreadPoolExecutor(max(1, (os.cpu_count() or 1) // 4)) as pool:
        built = list(pool.map(lambda module: build(site, on_gpu, *module), modules))
    unfinished = archive.with_suffix(".part")
    with tarfile.open(unfinished, "w:gz") as packed:
        for file, place in built:
            packed.add(file, place)
    unfinished.replace(archive)
    print(json.dumps({"torch": torch.__version__, "bytes": archive.stat().st_size}))


if __name__ == "__main__":
    main()
