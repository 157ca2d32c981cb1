"""Times batches on a real GPU beside torch-harmonics, to check the estimates of docs/gpu.md.

It builds the command with Burn's fusion and autotune, as most users have them.
"""

import argparse
import json
import subprocess
import time
from pathlib import Path
from typing import Any

from run import ROOT, enter_environment

CASES = [
    ("cc", 181, 360, 180, 512),
    ("cc", 721, 1440, 360, 256),
    ("dh", 32, 31, 16, 4096),
    ("gl", 1024, 2047, 1024, 1),
]
"""The sampling, the rows, the columns, L and the fields."""
SECONDS = 0.3
"""Spent on each figure after three runs, as in `harmonics bench`."""


def build(backend: str) -> Path:
    target = ROOT / "target" / backend
    features = f"cli,{backend},fusion,burn/autotune"
    command = ["cargo", "build", "--release", "--bin", "harmonics", "--features", features]
    subprocess.run([*command, "--target-dir", str(target)], cwd=ROOT, check=True)
    return target / "release" / "harmonics"


def best_ms(transform: Any, argument: Any, device: str) -> float:
    import torch

    def once() -> float:
        start = time.perf_counter()
        transform(argument)
        getattr(torch, device).synchronize()
        return 1e3 * (time.perf_counter() - start)

    once()
    start, times = time.perf_counter(), [once() for _ in range(3)]
    while time.perf_counter() - start < SECONDS:
        times.append(once())
    return min(times)


def peer(case: tuple[str, int, int, int, int], device: str) -> dict[str, float]:
    import torch
    import torch_harmonics

    sampling, rows, columns, size, fields = case
    # It has no DH grid, and its time does not depend on where the rings lie.
    grid = "legendre-gauss" if sampling == "gl" else "equiangular"
    options = {"nlat": rows, "nlon": columns, "lmax": size, "mmax": size, "grid": grid}
    forward = torch_harmonics.RealSHT(**options).float().to(device)
    inverse = torch_harmonics.InverseRealSHT(**options).float().to(device)
    field = torch.rand(fields, rows, columns, device=device)
    return {
        "forward": best_ms(forward, field, device),
        "inverse": best_ms(inverse, forward(field), device),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--backend", choices=["cuda", "rocm", "metal", "vulkan", "wgpu"], default="cuda"
    )
    parser.add_argument("--torch-device", help="the default is mps for metal, and else cuda")
    parser.add_argument("--command", type=Path, help="a `harmonics` that is already built")
    parser.add_argument("--shrink", type=int, default=1, help="divides each batch, for a small GPU")
    parser.add_argument("--only", default="", help="just the rows of this sampling")
    options = parser.parse_args()
    enter_environment()
    command = options.command or build(options.backend)
    device = options.backend if options.backend in ("cuda", "rocm") else "wgpu"
    torch_device = options.torch_device or ("mps" if options.backend == "metal" else "cuda")

    print("| work | way | launches | ms | torch-harmonics | ratio |\n|---|---|--:|--:|--:|--:|")
    for sampling, rows, columns, size, fields in CASES:
        if options.only not in sampling:
            continue
        fields = max(1, fields // options.shrink)
        words = f"bench --json --real --precision f32 --figures forward,inverse --device {device}"
        words += f" --sampling {sampling} --shape {rows}x{columns} -L {size} --batch {fields}"
        figures = json.loads(subprocess.check_output([command, *words.split()]))
        if not figures["error"] < 1e-4:
            raise RuntimeError(f"{words} came back with an error of {figures['error']}")
        name = f"{sampling.upper()} {rows} × {columns}, L = {size}, batch {fields}"
        for way, theirs in peer((sampling, rows, columns, size, fields), torch_device).items():
            ours = figures[f"{way}_ms"]
            times = f"{ours:.3f} | {theirs:.3f} | {theirs / ours:.2f}"
            print(f"| {name} | {way} | {figures[f'{way}_launches']} | {times} |", flush=True)


if __name__ == "__main__":
    main()
