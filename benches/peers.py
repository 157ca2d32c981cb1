"""Times a real f64 round trip on a Gaussian grid here and in ducc0, in turns.

Run it with `pip install numpy ducc0`, then `python benches/peers.py`.
"""

import argparse
import json
import os
import subprocess
import time
from pathlib import Path

import ducc0
import numpy as np

ROOT = Path(__file__).resolve().parent.parent


def our_milliseconds(band_limit: int, threads: int, seconds: float) -> float:
    command = ["cargo", "bench", "--quiet", "--bench", "speed", "--", "--json"]
    command += ["--sampling", "gaussian", "-L", str(band_limit), "--seconds", str(seconds)]
    environment = os.environ | {"RAYON_NUM_THREADS": str(threads)}
    output = subprocess.check_output(command, cwd=ROOT, env=environment)
    return float(json.loads(output)["round_trip_ms"])


def ducc0_milliseconds(band_limit: int, threads: int, seconds: float) -> float:
    count = band_limit * (band_limit + 1) // 2
    alm = np.random.default_rng(1).uniform(-1, 1, (1, 2 * count)).view(complex)
    common = {"spin": 0, "lmax": band_limit - 1, "geometry": "GL", "nthreads": threads}
    times: list[float] = []
    while len(times) < 3 or sum(times) < seconds:
        start = time.perf_counter()
        field = ducc0.sht.synthesis_2d(alm=alm, ntheta=band_limit, nphi=2 * band_limit, **common)
        ducc0.sht.analysis_2d(map=field, **common)
        times.append(time.perf_counter() - start)
    return 1e3 * min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-L", type=int, default=1024, help="the grid is L × 2L")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    work = (options.L, options.threads, 1.0)
    turns = [(our_milliseconds(*work), ducc0_milliseconds(*work)) for _ in range(5)]
    ours, theirs = (min(times) for times in zip(*turns, strict=True))
    print(f"burn-harmonics {ours:.1f} ms, ducc0 {ducc0.__version__} {theirs:.1f} ms")
    print(f"ducc0's time over ours: {theirs / ours:.2f}")


if __name__ == "__main__":
    main()
