"""A mask's coupling matrices and lensed maps, as a user of ducc0 would find them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from cases import Case

Work = Callable[[], object]


def couplings(case: Case, threads: int) -> list[Work]:
    """Both of ducc0's exact methods, which write into memory that is ready for them."""
    import ducc0

    experimental, size = ducc0.misc.experimental, case.band_limit
    kinds, matrices = ((0,), 1) if case.task == "coupling" else ((0, 1, 4), 4)
    spectra = np.tile(1.0 / np.arange(1, 2 * size) ** 2, (len(kinds), 1))
    found = np.zeros((matrices, size, size))

    def by(method: Any) -> Work:
        return lambda: method(spectra, kinds, found, nthreads=threads)

    return [by(experimental.coupling_matrix_rect_new), by(experimental.coupling_matrix_rect)]


def rings_of(case: Case) -> dict[str, Any]:
    import ducc0

    if case.grid == "healpix":
        return dict(ducc0.healpix.Healpix_Base(case.rows, "RING").sht_info())
    rows, columns = case.shape
    return {
        "theta": ducc0.misc.GL_thetas(rows),
        "phi0": np.zeros(rows),
        "nphi": np.full(rows, columns, dtype=np.uint64),
        "ringstart": columns * np.arange(rows, dtype=np.uint64),
    }


def lensing(case: Case, threads: int) -> Work:
    """The deflected angles, the field there to 1e-11, and for Q and U the turn of their frame."""
    import ducc0

    size, rng, rings = case.band_limit, np.random.default_rng(1), rings_of(case)
    spin = 0 if case.task == "lensing" else 2
    deflection = rng.normal(0, 5e-4, (int(rings["nphi"].sum()), 2))
    alm = rng.normal(0, 1, (1 + spin // 2, size * (size + 1))).view(complex)
    common = {"alm": alm, "spin": spin, "lmax": size - 1, "epsilon": 1e-11, "nthreads": threads}

    def lensed() -> object:
        angles = ducc0.misc.get_deflected_angles(
            **rings, deflect=deflection, calc_rotation=spin != 0, nthreads=threads
        )
        if spin == 0:
            return ducc0.sht.synthesis_general(loc=angles, **common)
        values = np.empty(len(angles), complex)
        parts = values.view(float).reshape(-1, 2).T
        ducc0.sht.synthesis_general(loc=angles[:, :2], map=parts, **common)
        ducc0.misc.lensing_rotate(values, angles[:, 2], spin, threads)
        return values

    return lensed
