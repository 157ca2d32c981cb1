"""Prints the roofline table, and each kernel's registers and spills on sm_80. It needs no GPU.

It needs a Vulkan driver, such as `mesa-vulkan-drivers`, and installs NVRTC and ptxas from PyPI.
It fails if a batch is behind torch-harmonics, or if a kernel spills.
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
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "nvidia"
PACKAGES = [f"nvidia-cuda-{name}-cu12==12.9.*" for name in ["nvrtc", "nvcc", "runtime", "cccl"]]


def toolkit() -> Path:
    if not ENVIRONMENT.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    subprocess.run([ENVIRONMENT / "bin" / "pip", "install", "--quiet", *PACKAGES], check=True)
    return next(ENVIRONMENT.glob("lib/*/site-packages/nvidia"))


def to_ptx(nvidia: Path, source: Path) -> bytes:
    library = ctypes.CDLL(str(nvidia / "cuda_nvrtc" / "lib" / "libnvrtc.so.12"))
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    library.nvrtcCreateProgram(ctypes.byref(program), source.read_bytes(), b"k.cu", 0, None, None)
    options = [b"--gpu-architecture=compute_80"]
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


def usage(nvidia: Path, source: Path) -> tuple[int, int]:
    """A thread's registers, and the bytes of local memory that spills and arrays take."""
    ptx = source.with_suffix(".ptx")
    ptx.write_bytes(to_ptx(nvidia, source))
    ptxas, cubin = nvidia / "cuda_nvcc" / "bin" / "ptxas", source.with_suffix(".cubin")
    report = subprocess.run(
        [ptxas, ptx, "-o", cubin, "-v", "-arch=sm_80"], check=True, capture_output=True, text=True
    ).stderr
    [registers] = re.findall(r"Used (\d+) registers", report)
    local = re.findall(r"(\d+) bytes (?:stack frame|spill)", report)
    return int(registers), max(map(int, local))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="just the kernels whose names start so")
    parser.add_argument("--program", help="a `roofline` that is already built")
    options = parser.parse_args()
    program: str | None = options.program
    command = [program] if program else ["cargo", "run", "--package", "roofline", "--"]
    nvidia = toolkit()
    found: dict[str, dict[str, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*command, folder], cwd=ROOT, check=True)
        for source in sorted(Path(folder).glob(f"{options.only}*.cu")):
            name, *_, precision = source.stem.split(", ")
            registers, spilt = usage(nvidia, source)
            found[name][precision].append((registers, spilt))
            if spilt:
                print(f"{source.stem} spills {spilt} bytes", file=sys.stderr)
    print(
        "\n| kernel | variants | most registers: f32 | f64 | bytes spilt |\n|---|--:|--:|--:|--:|"
    )
    spills = 0
    for name, by_type in found.items():
        single, double = (max(by_type[precision])[0] for precision in ["f32", "f64"])
        spilt = max(local for variants in by_type.values() for _, local in variants)
        print(f"| {name} | {len(by_type['f32'])} | {single} | {double} | {spilt} |")
        spills += spilt
    sys.exit(1 if spills or not found else 0)


if __name__ == "__main__":
    main()
