"""Holds our data sets to xarray, and our reduced grids to ducc0. Then it times shuffled epochs.

It uses the environment of `run.py`, and about 3 GB in a temporary folder.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import run

BATCH = 8
WINDOW = 3


def weather(steps: int, rows: int, columns: int) -> Any:
    """Two variables, of which one has four levels. Noise keeps their last bits from packing."""
    import numpy as np
    import xarray

    rng = np.random.default_rng(1)
    latitudes = np.linspace(-90, 90, rows)
    pattern = 280 + 30 * np.cos(np.radians(latitudes), dtype=np.float32)[:, None]
    shapes = {"t": (steps, 4, rows, columns), "t2m": (steps, rows, columns)}
    fields = {name: pattern + rng.random(shape, np.float32) for name, shape in shapes.items()}
    variables = {
        "t": (("time", "level", "lat", "lon"), fields["t"], {"units": "K"}),
        "t2m": (("time", "lat", "lon"), fields["t2m"], {"units": "K"}),
    }
    coordinates = {
        "time": xarray.date_range("2020-02-27", periods=steps, freq="6h"),
        "level": ("level", [850, 700, 500, 250], {"units": "hPa"}),
        "lat": ("lat", latitudes, {"units": "degrees_north"}),
        "lon": ("lon", np.arange(columns) * 360 / columns, {"units": "degrees_east"}),
    }
    return xarray.Dataset(variables, coordinates)


def save(data: Any, path: Path, version: int, chunk_steps: int) -> Path:
    """With xarray's default codec, which is Blosc in version 2 and Zstandard in version 3."""
    chunks = {name: {"chunks": (chunk_steps, *data[name].shape[1:])} for name in data}
    data.to_zarr(path, mode="w", zarr_format=version, encoding=chunks)
    return path


def check_copies(programs: run.Programs, folder: Path) -> None:
    import xarray

    data = weather(9, 19, 36)
    data["t2m"][2, 3, 4] = float("nan")
    for calendar in ["standard", "360_day"]:
        data["time"] = xarray.date_range("2020-02-27", periods=9, freq="12h", calendar=calendar)
        source = save(data, folder / "source.zarr", 2, 4)
        for name in ["copy.nc", "copy.zarr"]:
            options = ["--task", "epoch", "--data", str(source), "--copy", str(folder / name)]
            subprocess.check_output([programs.tasks, *options])
            with xarray.open_dataset(folder / name) as copy:
                xarray.testing.assert_equal(copy, data)
                assert [copy[name].units for name in ["t", "level"]] == ["K", "hPa"]
    print("xarray opens both of our formats with the same values, dates and units.")


def check_octahedral(programs: run.Programs, folder: Path) -> None:
    import ducc0
    import numpy as np
    from whole_tasks import octahedral_rings

    def ours(verb: str, values: Any) -> Any:
        np.save(folder / "in.npy", values)
        files = [str(folder / "in.npy"), str(folder / "out.npy")]
        subprocess.run([programs.harmonics, verb, *files, "--sampling", "octahedral"], check=True)
        return np.load(folder / "out.npy")

    for size in [96, 320]:
        rings, weights = octahedral_rings(size)
        common = rings | {"lmax": size - 1, "spin": 0}
        field = np.random.default_rng(1).uniform(-1, 1, len(weights))
        alm = ducc0.sht.adjoint_synthesis(map=(field * weights)[None], **common)
        found = ours("forward", field)
        orders, degrees = np.triu_indices(size)
        pairs = [
            (found[degrees, size - 1 + orders], alm[0]),
            (ours("inverse", found), ducc0.sht.synthesis(alm=alm, **common)[0]),
        ]
        errors = [np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in pairs]
        print(f"O{size}, {len(field)} points: {errors[0]:.1e} forward, {errors[1]:.1e} inverse")
        assert max(errors) < 1e-12


def xarray_epoch(path: Path) -> float:
    """Seconds for the same batches, without Dask, which is slower for small reads."""
    import numpy as np
    import xarray

    data = xarray.open_zarr(path, chunks=None)
    start = time.perf_counter()
    order = np.random.default_rng(1).permutation(data.sizes["time"] - WINDOW + 1)

    def window(first: int) -> Any:
        t, t2m = (data[name].variable[first : first + WINDOW].values for name in ["t", "t2m"])
        return np.concatenate([t, t2m[:, None]], 1)

    for first in range(0, len(order), BATCH):
        np.stack([window(index) for index in order[first : first + BATCH]])
    return time.perf_counter() - start


def time_epochs(programs: run.Programs, folder: Path) -> None:
    print("| store | steps in a chunk | steps | ours in s | xarray | ratio | our peak MB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for steps in [300, 3000]:
        data = weather(steps, 121, 240)
        for version, chunk_steps in [(2, 1), (3, 1), (2, 10)]:
            path = save(data, folder / "epoch.zarr", version, chunk_steps)
            options = [
                "--task",
                "epoch",
                "--data",
                str(path),
                "--batch",
                str(BATCH),
                "--steps",
                "1",
            ]
            found = json.loads(subprocess.check_output([programs.tasks, *options]))
            ours, theirs = found["ms"] / 1e3, xarray_epoch(path)
            row = f"| Zarr {version} | {chunk_steps} | {steps} | {ours:.2f} | {theirs:.2f} |"
            print(row, f"{theirs / ours:.1f} | {found['peak_mb']:.0f} |", flush=True)


def main() -> None:
    run.enter_environment()
    if any(os.environ.get(name) != value for name, value in run.WARM_ALLOCATOR.items()):
        environment = os.environ | run.TWO_THREADS | run.WARM_ALLOCATOR
        os.execve(sys.executable, [sys.executable, *sys.argv], environment)
    programs = run.build("cli")
    # Only xarray keeps the settings of the allocator, as in the other comparisons.
    for name in run.WARM_ALLOCATOR:
        del os.environ[name]
    with tempfile.TemporaryDirectory() as folder:
        for step in [check_copies, check_octahedral, time_epochs]:
            step(programs, Path(folder))


if __name__ == "__main__":
    main()
