"""Runs one case in a peer, in a process of its own so that no two thread pools meet.

It prints the best time in milliseconds for each line that it reads. With `--memory`, it
prints how many MB a few steps of a model add to the process at their peak, and ends.
"""

import dataclasses
import json
import os
import sys
import time
from pathlib import Path
from typing import Any

import by_scale
import irreps
import numpy as np
import whole_tasks
from cases import BY_SCALE, HARMONICS, PRODUCTS, Case
from whole_tasks import THREADS, Work

SECONDS = 0.3
"""As in `harmonics bench`."""


def noise(*shape: int) -> Any:
    return np.random.default_rng(1).uniform(-1, 1, (*shape[:-1], 2 * shape[-1])).view(complex)


def ducc0_modes(case: Case) -> list[Work]:
    import ducc0

    size, sht = case.band_limit, ducc0.sht
    # A complex field with spin is two real maps there.
    alm = noise(1 if case.spin is None else 2, size * (size + 1) // 2)
    common = {"spin": case.spin or 0, "lmax": size - 1, "nthreads": THREADS}
    if case.grid == "octahedral":
        # It is spared the product with the weights.
        options = common | whole_tasks.octahedral_rings(size)[0]
        batch = noise(case.batch, *alm.shape)

        def there_and_back(alm: Any) -> object:
            return sht.adjoint_synthesis(map=sht.synthesis(alm=alm, **options), **options)

        return [lambda: there_and_back(batch), lambda: [there_and_back(alm) for alm in batch]]
    if case.grid == "healpix":

        def on_rings(options: dict[str, Any]) -> Work:
            return lambda: sht.adjoint_synthesis(map=sht.synthesis(alm=alm, **options), **options)

        return [on_rings(common | grid) for grid in whole_tasks.healpix_modes((size + 1) // 2)]
    geometry, rows, columns = {
        "gl": ("GL", size, 2 * size),
        "mw": ("MW", size, 2 * size - 1),
        "mwss": ("CC", size + 1, 2 * size),
        "dh": ("F1", 2 * size, 2 * size - 1),
    }[case.grid]

    def round_trip() -> object:
        field = sht.synthesis_2d(alm=alm, geometry=geometry, ntheta=rows, nphi=columns, **common)
        return sht.analysis_2d(map=field, geometry=geometry, **common)

    return [round_trip]


def shtns_modes(case: Case) -> list[Work]:
    import shtns

    def tuned(layout: int) -> Work:
        plan = shtns.sht(case.band_limit - 1, nthreads=THREADS)
        plan.set_grid(case.band_limit, 2 * case.band_limit, shtns.sht_gauss | layout)
        alm = noise(plan.nlm)
        return lambda: plan.analys(plan.synth(alm))

    return [tuned(shtns.SHT_PHI_CONTIGUOUS), tuned(shtns.SHT_THETA_CONTIGUOUS)]


def torch_modes(case: Case) -> list[Work]:
    import torch

    forward, inverse = whole_tasks.torch_transforms(case)
    field = torch.rand(case.batch, *case.shape, requires_grad=True)
    return [lambda: torch.autograd.grad(inverse(forward(field)).square().sum(), field)]


def s2fft_modes(case: Case) -> list[Work]:
    import jax

    jax.config.update("jax_enable_x64", True)
    import s2fft
    from s2fft.precompute_transforms import construct, spherical, wigner

    size, planes = case.band_limit, case.azimuthal_limit
    common: dict[str, Any] = {"L": size, "sampling": "mw", "reality": False}
    if planes is None:
        modules, common["spin"] = [s2fft.transforms.spherical, spherical], case.spin
        recursion, kernel = s2fft.generate_precomputes_jax, construct.spin_spherical_kernel
        coefficients = noise(size, 2 * size - 1)
    else:
        modules, common["N"] = [s2fft.transforms.wigner, wigner], planes
        recursion, kernel = s2fft.generate_precomputes_wigner_jax, construct.wigner_kernel
        coefficients = noise(2 * planes - 1, size, 2 * size - 1)
    coefficients = jax.numpy.asarray(coefficients)

    def compiled(module: Any, name: str, tables: list[Any]) -> Work:
        @jax.jit  # type: ignore[untyped-decorator]
        def round_trip(values: Any, tables: list[Any]) -> Any:
            field = module.inverse(values, method="jax", **{name: tables[0]}, **common)
            return module.forward(field, method="jax", **{name: tables[1]}, **common)

        return lambda: round_trip(coefficients, tables).block_until_ready()

    sizes = {key: value for key, value in common.items() if key != "reality"}
    ways = [False, True]
    kernels = [jax.numpy.asarray(kernel(forward=way, **common)) for way in ways]
    return [
        compiled(modules[0], "precomps", [recursion(forward=way, **sizes) for way in ways]),
        compiled(modules[1], "kernel", kernels),
    ]


def milliseconds(work: Work) -> float:
    start = time.perf_counter()
    result = work()
    elapsed = time.perf_counter() - start
    del result
    return 1e3 * elapsed


def best(work: Work) -> float:
    times: list[float] = []
    while len(times) < 3 or sum(times) < 1e3 * SECONDS:
        times.append(milliseconds(work))
    return min(times)


def resident(name: str) -> float:
    """A line of Linux's account of this process, in MB."""
    return 1024e-6 * float(Path("/proc/self/status").read_text().split(name)[1].split()[0])


def peak_megabytes(case: Case) -> float:
    # A tiny model first loads the libraries, which are not the step's own memory.
    tiny = dataclasses.replace(case, rows=5, band_limit=2, width=2, batch=1, heads=1)
    whole_tasks.modes(tiny)[0]()
    before, step = resident("VmRSS:"), whole_tasks.modes(case)[0]
    for _ in range(4):
        step()
    return resident("VmHWM:") - before


def main() -> None:
    # Some peers write to standard output, so it is kept for the answers alone.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    case = Case(**json.loads(sys.argv[1]))
    if "--memory" in sys.argv:
        print(peak_megabytes(case), file=answers, flush=True)
        return
    bare = {
        "ducc0": ducc0_modes,
        "SHTns": shtns_modes,
        "torch-harmonics": torch_modes,
        "s2fft": s2fft_modes,
        "s2wav": by_scale.s2wav_modes,
        "s2scat": by_scale.s2scat_modes,
        "e3nn": irreps.product_modes,
        "sphericart": irreps.sphericart_modes,
    }
    is_bare = case.task in (None, "step", *BY_SCALE, *PRODUCTS, *HARMONICS)
    modes = (bare[case.peer] if is_bare else whole_tasks.modes)(case)
    for work in modes:
        work()
    fastest = min(modes, key=best) if len(modes) > 1 else modes[0]
    for _ in sys.stdin:
        print(best(fastest), file=answers, flush=True)


if __name__ == "__main__":
    main()
