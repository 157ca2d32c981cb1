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
TWO_THREADS = {"OMP_NUM_THREADS": "2", "RAYON_NUM_THREADS": "2", "JAX_PLATFORMS": "cpu"}
WARM_ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(2**31 - 1), "MALLOC_TRIM_THRESHOLD_": str(2**33)}
"""We pool our buffers, so glibc is told to keep the peers' freed memory too."""


def enter_environment() -> None:
    """Continues in the peers' environment, which is made on first use."""
    if Path(sys.prefix).resolve() == ENVIRONMENT.resolve():
        return
    python, requirements = ENVIRONMENT / "bin" / "python", HERE / "requirements.txt"
    if not python.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    install = [str(python), "-m", "pip", "install", "--quiet"]
    subprocess.run([*install, "-r", requirements], check=True)
    # These two ask for versions of their dependencies that the other peers do not allow.
    subprocess.run([*install, "--no-deps", "s2wav==1.0.4", "s2scat==0.0.3"], check=True)
    os.execv(python, [str(python), *sys.argv])


@dataclasses.dataclass(frozen=True)
class Programs:
    harmonics: Path
    tasks: Path


def build(features: str) -> Programs:
    """An ordinary release build. Each set of features keeps its own cache."""
    target = ROOT / "target" / ("gpu" if "wgpu" in features else "")
    command = ["cargo", "build", "--release", "--features", features, "--target-dir", str(target)]
    command += [
        "--bin",
        "harmonics",
        "--bench",
        "tasks",
        "--message-format",
        "json-render-diagnostics",
    ]
    messages = map(json.loads, subprocess.check_output(command, cwd=ROOT).splitlines())
    built = {m["target"]["name"]: Path(m["executable"]) for m in messages if m.get("executable")}
    return Programs(built["harmonics"], built["tasks"])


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


def whole_task(programs: Programs, case: Case) -> dict[str, float]:
    found: dict[str, float] = json.loads(
        subprocess.check_output([programs.tasks, *case.options()], env=os.environ | TWO_THREADS)
    )
    return found


def ours(programs: Programs, case: Case, method: str = "on-the-fly") -> float:
    if case.task is not None:
        return whole_task(programs, case)["ms"]
    found = bench(programs.harmonics, case, case.figure, 2, method)
    return found[case.figure.replace("-", "_") + "_ms"]


def worker_command(case: Case) -> list[str]:
    return [sys.executable, str(HERE / "worker.py"), json.dumps(dataclasses.asdict(case))]


def memory(programs: Programs, case: Case) -> tuple[float, float]:
    """Our peak and the peer's. It keeps glibc's defaults here, with which it holds the least."""
    theirs = subprocess.check_output(
        [*worker_command(case), "--memory"], env=os.environ | TWO_THREADS
    )
    return whole_task(programs, case)["peak_mb"], float(theirs)


def compare(command: Programs, case: Case, turns: int) -> tuple[float, float]:
    """Our best time and the peer's."""
    if case.peer == "PriceMcEwen":
        times = [(ours(command, case), ours(command, case, "price-mcewen")) for _ in range(turns)]
    else:
        with subprocess.Popen(
            worker_command(case),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | TWO_THREADS | WARM_ALLOCATOR,
        ) as worker:
            assert worker.stdin and worker.stdout
            times = []
            for _ in range(turns):
                print(file=worker.stdin, flush=True)
                answer = worker.stdout.readline()
                if not answer:
                    raise RuntimeError(f"{case.peer} failed on {case.describe()}")
                times.append((ours(command, case), float(answer)))
    return min(ours for ours, _ in times), min(theirs for _, theirs in times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", help="print just the rows that match this regular expression")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--command", type=Path, help="a `harmonics` that is already built")
    parser.add_argument(
        "--gpu", action="store_true", help="add the row on wgpu, which needs a long build"
    )
    options = parser.parse_args()
    enter_environment()
    # XLA has no setting for its threads, so every process is held to two cores.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    from report import Row, write

    cases = [c for c in CASES if re.search(options.only or "", f"{c.peer} {c.describe()}")]
    cases = [case for case in cases if options.gpu or case.peer != "PriceMcEwen"]
    features = {case: "cli,wgpu" if case.peer == "PriceMcEwen" else "cli" for case in cases}
    commands = {name: build(name) for name in sorted(set(features.values()))}
    if options.command:
        commands = {k: Programs(options.command, built.tasks) for k, built in commands.items()}
    rows = []
    for case in cases:
        rows.append(Row(case, *compare(commands[features[case]], case, options.turns)))
        print(case.peer, rows[-1].line(), flush=True)
    if options.only is None:
        scaling_table = scaling.table(
            functools.partial(bench, commands["cli"].harmonics), options.turns
        )
        peaks = [Row(c, *memory(commands["cli"], c)) for c in cases if c.has_memory_row]
        write(rows, peaks, scaling_table, ROOT / "docs")


if __name__ == "__main__":
    main()
