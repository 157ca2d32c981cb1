"""The wavelet and scattering tasks in s2wav and s2scat, with stored kernels and without."""

from typing import Any

import numpy as np
from cases import Case
from whole_tasks import Work

DIRECTIONS = 3


def in_f64() -> Any:
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax


def wigner_kernel(size: int, limit: int, real: bool, sampling: str, _: None, forward: bool) -> Any:
    """s2wav's stored kernel, from s2fft's spin kernels. Its own way takes half an hour here."""
    from s2fft.precompute_transforms.construct import spin_spherical_kernel_jax as kernel

    planes = np.stack([kernel(size, -n, False, sampling, None, forward) for n in range(limit)])
    norms = (2 * np.arange(size)[:, None] + 1) / (4 * np.pi)
    factors = 2 * np.pi / (2 * limit - 1) if forward else norms / (2 * np.pi)
    assert real
    return planes * factors / np.sqrt(norms)


def s2wav_modes(case: Case) -> list[Work]:
    jax, size = in_f64(), case.band_limit
    import s2wav

    common = {"L": size, "N": DIRECTIONS, "sampling": "gl", "reality": True}
    filters = s2wav.filters.filters_directional_vectorised(size, DIRECTIONS)
    field = jax.numpy.asarray(np.random.default_rng(1).uniform(-1, 1, (size, 2 * size - 1)))

    def mode(analysis: Any, synthesis: Any, tabulate: Any) -> Work:
        def round_trip(field: Any, filters: Any, tables: Any) -> Any:
            maps = analysis(field, filters=filters, precomps=tables[0], **common)
            return synthesis(*maps, filters=filters, precomps=tables[1], **common)

        tables = [tabulate(forward=way, **common) for way in [False, True]]
        compiled, inputs = jax.jit(round_trip), jax.device_put((field, filters, tables))
        once = compiled(*inputs)
        assert abs(compiled(once, *inputs[1:]) - once).max() < 1e-9 < 0.1 < abs(once).max()
        return lambda: compiled(*inputs).block_until_ready()

    construct = s2wav.transforms.construct
    construct.wigner_kernel_jax = wigner_kernel
    stored = s2wav.analysis_precomp_jax, s2wav.synthesis_precomp_jax
    return [
        mode(*stored, construct.generate_full_precomputes),
        mode(s2wav.analysis, s2wav.synthesis, construct.generate_wigner_precomputes),
    ]


def s2scat_modes(case: Case) -> list[Work]:
    jax, size = in_f64(), case.band_limit
    import s2scat

    start, target = np.tril(
        np.random.default_rng(1).uniform(-1, 1, (2, size, 2 * size)).view(complex)
    )
    common = size, DIRECTIONS, 0, True

    def mode(recursive: bool) -> Work:
        def loss(values: Any, config: Any, norm: Any, goal: Any) -> Any:
            found = s2scat.scatter(values, *common, config, norm, recursive)
            return sum(
                (abs(statistic - other) ** 2).mean()
                for statistic, other in zip(found, goal, strict=True)
            )

        config = s2scat.configure(*common, recursive)
        norm = s2scat.compute_norm(target, *common, config, recursive)
        goal = s2scat.scatter(target, *common, config, norm, recursive)
        compiled, inputs = jax.jit(jax.grad(loss)), jax.device_put((start, config, norm, goal))
        return lambda: compiled(*inputs).block_until_ready()

    return [mode(False), mode(True)]
