"""Prints the roofline tables, and each kernel's registers and spills for CUDA. It needs no GPU.

The program runs on a mock of NVIDIA's driver, and its kernels are compiled for sm_80 and sm_90 with
LLVM and with NVRTC. `.ci/cuda` builds the program and runs this script.

It needs a C compiler, and installs NVRTC and ptxas from PyPI. It fails if a ratio to PyTorch is too
low, if a step reads from the device, if a kernel spills, or if a reduced precision does not reach
the tensor cores.
"""

import argparse
import ctypes
import os
import re
import subprocess
import sys
import tempfile
import venv
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "nvidia"
PACKAGES = [f"nvidia-cuda-{name}-cu12==12.9.*" for name in ["nvrtc", "nvcc", "runtime", "cccl"]]
ARCHITECTURES = ["sm_80", "sm_90"]
TENSOR_CORE_PRODUCT = re.compile(r"mma\.sync\S*\.(tf32|bf16)\b")


def toolkit() -> Path:
    if not ENVIRONMENT.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    subprocess.run([ENVIRONMENT / "bin" / "pip", "install", "--quiet", *PACKAGES], check=True)
    return next(ENVIRONMENT.glob("lib/*/site-packages/nvidia"))


def build_mock_driver(folder: Path) -> None:
    source = Path(__file__).with_name("mock_driver.c")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", folder / "libcuda.so"], check=True)


def to_ptx(nvidia: Path, source: Path, architecture: str) -> bytes:
    library = ctypes.CDLL(str(nvidia / "cuda_nvrtc" / "lib" / "libnvrtc.so.12"))
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    library.nvrtcCreateProgram(ctypes.byref(program), source.read_bytes(), b"k.cu", 0, None, None)
    options = [f"--gpu-architecture={architecture.replace('sm', 'compute')}".encode()]
    options += [f"--include-path={folder}".encode() for folder in nvidia.glob("*/include")]
    failed = library.nvrtcCompileProgram(
        program, len(options), (ctypes.c_char_p * len(options))(*options)
    )
    part = "ProgramLog" if failed else "PTX"
    getattr(library, f"nvrtcGet{part}Size")(program, ctypes.byref(size))
    text = ctypes.create_string_buffer(size.value)
    getattr(library, f"nvrtcGet{part}")(program, text)
    library.nvrtcDestroyProgram(ctypes.byref(program))
    if failed:
        raise RuntimeError(f"{source.stem} does not compile:\n{text.value.decode()}")
    return text.value


@dataclass(frozen=True)
class Usage:
    """What one thread of a kernel's variant takes, from one compiler on one architecture."""

    kernel: str
    precision: str
    compiler: str
    registers: int
    local_bytes: int
    """The local memory that spills and arrays take."""
    tensor_core_types: frozenset[str]


def usages(nvidia: Path, source: Path) -> list[Usage]:
    """Assembles a file, which is either LLVM's PTX for one architecture, or C++ for all."""
    title, *endings = source.name.split(".")
    kernel, *_, precision = title.split(", ")
    compiler = "NVRTC" if endings == ["cu"] else "LLVM"
    found = []
    for architecture in ARCHITECTURES if compiler == "NVRTC" else endings[:1]:
        ptx = source
        if compiler == "NVRTC":
            ptx = source.with_suffix(".nvrtc")
            ptx.write_bytes(to_ptx(nvidia, source, architecture))
        ptxas = nvidia / "cuda_nvcc" / "bin" / "ptxas"
        # LLVM names the variant of an architecture that it wrote for, such as sm_90a.
        [target] = re.findall(r"^\.target (\w+)", ptx.read_text(), re.MULTILINE)
        flags = ["-o", os.devnull, "-v", f"-arch={target}"]
        report = subprocess.run([ptxas, ptx, *flags], capture_output=True, text=True)
        if report.returncode:
            raise RuntimeError(f"{source.name} does not assemble:\n{report.stderr}")
        [registers] = re.findall(r"Used (\d+) registers", report.stderr)
        local_bytes = max(map(int, re.findall(r"(\d+) bytes (?:stack frame|spill)", report.stderr)))
        if local_bytes:
            where = f"{title} from {compiler} on {architecture}"
            print(f"{where} spills {local_bytes} bytes", file=sys.stderr)
        types = frozenset(TENSOR_CORE_PRODUCT.findall(ptx.read_text()))
        found.append(Usage(kernel, precision, compiler, int(registers), local_bytes, types))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", help="just the kernels of the check's cases with this text")
    parser.add_argument("--program", required=True, help="the `roofline` that was built")
    parser.add_argument("--keep", type=Path, help="a new folder to leave the kernels' sources in")
    parser.add_argument("--tables", action="store_true", help="print the estimates, and stop")
    options = parser.parse_args()
    nvidia = toolkit()
    found: dict[tuple[str, str], list[Usage]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        build_mock_driver(Path(folder))
        kernels = options.keep or Path(folder) / "kernels"
        kernels.mkdir()
        # LLVM takes its exponential from the toolkit's libdevice.
        paths = {"CUDA_PATH": str(nvidia / "cuda_nvcc"), "LD_LIBRARY_PATH": folder}
        paths["MOCK_DRIVER_READS"] = str(Path(folder) / "reads")
        command = [options.program] if options.tables else [options.program, kernels]
        command += [options.only] if options.only and not options.tables else []
        status = subprocess.run(command, env=os.environ | paths, check=False).returncode
        if options.tables:
            sys.exit(status)
        sources = sorted(kernels.iterdir())
        for of_source in pool.map(lambda source: usages(nvidia, source), sources):
            for usage in of_source:
                found[usage.kernel, usage.compiler].append(usage)
    print("\n| kernel | compiler | variants | most registers: f32 | f64 | bytes spilt | cores |")
    print("|---|---|--:|--:|--:|--:|---|")
    spills = 0
    lacks_cores = False
    for (kernel, compiler), variants in sorted(found.items()):
        single, double = (
            max(usage.registers for usage in variants if usage.precision == precision)
            for precision in ["f32", "f64"]
        )
        count = len(variants) // len(ARCHITECTURES)
        spilt = max(usage.local_bytes for usage in variants)
        cores = ", ".join(sorted({kind for usage in variants for kind in usage.tensor_core_types}))
        print(f"| {kernel} | {compiler} | {count} | {single} | {double} | {spilt} | {cores} |")
        spills += spilt
        lacks_cores |= kernel == "matrix product" and cores != "bf16, tf32" and not options.only
    sys.exit(1 if status or spills or lacks_cores or not found else 0)


if __name__ == "__main__":
    main()
