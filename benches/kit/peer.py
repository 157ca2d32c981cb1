"""Times one piece of work in one peer, and prints its figures as a line of JSON.

Its arguments are the work as JSON, the peer, the peer's mode, and `cuda` or `cpu`.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any

from cases import CUTOFF_ROWS, Work

SECONDS = 0.3
"""Spent on each figure after three runs, as in `harmonics bench`."""


def best_ms(call: Callable[[], object], wait: Callable[[object], object]) -> float:
    """The best time of `call` after a warm-up. `wait` waits for the device, inside the timing."""

    def once() -> float:
        start = time.perf_counter()
        wait(call())
        return 1e3 * (time.perf_counter() - start)

    once()
    times: list[float] = []
    while len(times) < 3 or sum(times) < 1e3 * SECONDS:
        times.append(once())
    return min(times)


def torch_harmonics_figures(work: Work, _mode: str, device: str) -> dict[str, float]:
    import torch
    import torch_harmonics
    from torch_parts import Parts

    precision = work.products
    torch.backends.cuda.matmul.allow_tf32 = torch.backends.cudnn.allow_tf32 = precision != "exact"
    torch.backends.cudnn.benchmark = True
    shape, width = (work.rows, work.columns), work.width

    def timed(call: Callable[[], object]) -> float:
        return best_ms(call, lambda _: getattr(torch, device).synchronize())

    def step_ms(layers: list[Any], parameters: list[Any], channels: int) -> float:
        field = (2 * torch.rand(work.batch, channels, *shape, device=device) - 1).requires_grad_()

        def step() -> object:
            x = field
            with torch.autocast(device, torch.bfloat16, enabled=precision == "bf16"):
                for layer in layers:
                    x = layer(x)
            return torch.autograd.grad(x.float().square().sum(), [field, *parameters])

        return timed(step)

    if work.task in ("disco", "attention"):
        if device == "cuda" and not torch_harmonics.disco.cuda_kernels_is_available():
            sys.exit("its CUDA kernels are not built: run the part `build` first")
        cutoff = CUTOFF_ROWS * math.pi / (work.rows - 1)
        if work.task == "disco":
            arguments = (width, width, shape, shape, (3, 3), "morlet")
            make = torch_harmonics.DiscreteContinuousConvS2
            forms = [make(*arguments, theta_cutoff=cutoff, fused=way) for way in [True, False]]
        else:
            make = torch_harmonics.NeighborhoodAttentionS2
            forms = [make(width, shape, shape, num_heads=work.heads, theta_cutoff=cutoff)]
        forms = [form.to(device) for form in forms]
        return {"step_ms": min(step_ms([form], list(form.parameters()), width) for form in forms)}

    # It has no DH grid, and its time does not depend on where the rings lie.
    grid = "legendre-gauss" if work.sampling == "gl" else "equiangular"
    options = {"lmax": work.band_limit, "mmax": work.band_limit, "grid": grid}
    forward = torch_harmonics.RealSHT(*shape, **options).float().to(device)
    inverse = torch_harmonics.InverseRealSHT(*shape, **options).float().to(device)
    if work.task == "sfno":
        times = []
        for by_matmul in [False, True]:
            parts = Parts(forward, inverse, work.band_limit, width, by_matmul)
            with torch.device(device):
                layers = parts.sfno()
            times.append(step_ms(layers, parts.parameters, 3))
        return {"step_ms": min(times)}
    fields = torch.rand(work.batch, *shape, device=device)
    coefficients = forward(fields)
    return {
        "forward_ms": timed(lambda: forward(fields)),
        "inverse_ms": timed(lambda: inverse(coefficients)),
    }


def s2fft_figures(work: Work, mode: str, device: str) -> dict[str, float]:
    """Its tables are built in f64. Stored ones are then used in f32, and the recursion in f64."""
    import jax

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", device)
    import s2fft
    from s2fft.precompute_transforms import construct, spherical

    size, sampling = work.band_limit, work.s2fft_sampling
    options = {"L": size, "sampling": sampling, "reality": True}
    ways = [True, False]
    if mode == "precompute":
        module, keyword = spherical, "kernel"
        kernels = [construct.spin_spherical_kernel_jax(forward=way, **options) for way in ways]
        tables = [kernel.astype("float32") for kernel in kernels]
        jax.config.update("jax_enable_x64", False)
        jax.config.update("jax_default_matmul_precision", "highest")
    else:
        module, keyword = s2fft.transforms.spherical, "precomps"
        tables = [s2fft.generate_precomputes_jax(size, 0, sampling, forward=way) for way in ways]

    def batched(transform: Any, table: Any) -> Callable[[Any], Any]:
        def single(values: Any, table: Any) -> Any:
            return transform(values, method="jax", **{keyword: table}, **options)

        compiled = jax.jit(jax.vmap(single, (0, None)))
        return lambda values: compiled(values, table)

    forward, inverse = batched(module.forward, tables[0]), batched(module.inverse, tables[1])
    shape = s2fft.sampling.s2_samples.f_shape(size, sampling)
    fields = jax.random.uniform(jax.random.key(1), (work.batch, *shape))
    coefficients = forward(fields)
    return {
        "forward_ms": best_ms(lambda: forward(fields), jax.block_until_ready),
        "inverse_ms": best_ms(lambda: inverse(coefficients), jax.block_until_ready),
    }


def main() -> None:
    work, peer, mode, device = sys.argv[1:]
    figures = {"torch-harmonics": torch_harmonics_figures, "s2fft": s2fft_figures}[peer]
    print(json.dumps(figures(Work(**json.loads(work)), mode, device)))


if __name__ == "__main__":
    main()
