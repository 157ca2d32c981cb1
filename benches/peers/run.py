"""Times burn-harmonics and its peers in turns, and writes the table and the chart of the docs.

It installs the peers from PyPI into an environment of its own. SHTns compiles against FFTW, which
is `libfftw3-dev` on Debian. The wgpu row needs a Vulkan driver, such as `mesa-vulkan-drivers`.
"""

import argparse
import dataclasses
import functools
import json
import os
import re
import subprocess
import sys
import venv
from pathlib import Path

import scaling
from cases import CASES, Case

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
ENVIRONMENT = ROOT / "target" / "peers"


def enter_environment() -> None:
    """Continues in the peers' environment, which is made on first use."""
    if Path(sys.prefix).resolve() == ENVIRONMENT.resolve():
        return
    python, requirements = ENVIRONMENT / "bin" / "python", HERE / "requirements.txt"
    if not python.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", requirements], check=True)
    os.execv(python, [str(python), *sys.argv])


def build(features: str) -> Path:
    """The command in an ordinary release build. Each set of features keeps its own cache."""
    target = ROOT / "target" / ("gpu" if "wgpu" in features else "")
    command = ["cargo", "build", "--release", "--features", features, "--target-dir", str(target)]
    subprocess.run(command, cwd=ROOT, check=True)
    return target / "release" / "harmonics"


def bench(
    command: Path, case: Case, figures: str, threads: int, method: str = "on-the-fly"
) -> dict[str, float]:
    options = [*case.options(), "--figures", figures, "--threads", str(threads), "--method", method]
    found: dict[str, float] = json.loads(
        subprocess.check_output([command, "bench", "--json", *options])
    )
    # HEALPix has no exact round trip.
    if case.grid != "healpix" and not found["error"] < (1e-3 if case.f32 else 1e-11):
        raise RuntimeError(f"{case.describe()} came back with an error of {found['error']}")
    return found


def ours(command: Path, case: Case, method: str = "on-the-fly") -> float:
    return bench(command, case, case.figure, 2, method)[case.figure.replace("-", "_") + "_ms"]


def compare(command: Path, case: Case, turns: int) -> tuple[float, float]:
    """Our best time and the peer's."""
    if case.peer == "PriceMcEwen":
        times = [(ours(command, case), ours(command, case, "price-mcewen")) for _ in range(turns)]
    else:
        with subprocess.Popen(
            [sys.executable, HERE / "worker.py", json.dumps(dataclasses.asdict(case))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"OMP_NUM_THREADS": "2", "JAX_PLATFORMS": "cpu"},
        ) as worker:
            assert worker.stdin and worker.stdout
            times = []
            for _ in range(turns):
                print(file=worker.stdin, flush=True)
                answer = worker.stdout.readline()
                if not answer:
                    raise RuntimeError(f"{case.peer} failed on {case.describe()}")
                times.append((ours(command, case), float(answer)))
    return min(own for own, _ in times), min(theirs for _, theirs in times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", help="print just the rows that match this regular expression")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--command", type=Path, help="a `harmonics` that is already built")
    options = parser.parse_args()
    enter_environment()
    # XLA has no setting for its threads, so every process is held to two cores.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    from report import Row, write

    cases = [c for c in CASES if re.search(options.only or "", f"{c.peer} {c.describe()}")]
    features = {case: "cli,wgpu" if case.peer == "PriceMcEwen" else "cli" for case in cases}
    commands = {name: options.command or build(name) for name in sorted(set(features.values()))}
    rows = []
    for case in cases:
        rows.append(Row(case, *compare(commands[features[case]], case, options.turns)))
        print(case.peer, rows[-1].line(), flush=True)
    if options.only is None:
        own = scaling.table(functools.partial(bench, commands["cli"]), options.turns)
        write(rows, own, ROOT / "docs")


if __name__ == "__main__":
    main()
