"""Times one piece of work in one peer, and prints its figures as a line of JSON.

Its arguments are the work as JSON, the peer, the peer's mode, and `cuda` or `cpu`. It first builds
its tables and compiles, which other peers can do at the same time. It then prints `ready`, and
starts the timing when its standard input ends.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any

from cases import CUTOFF_ROWS, Work
from jobs import READY

Call = Callable[[], object]
Forms = dict[str, list[Call]]
"""For each figure, the ways in which the peer can do that work. Each waits for the device."""

SECONDS = 0.3
"""Spent on each figure after three runs, as in `harmonics bench`."""


def best_ms(call: Call) -> float:
    """The best time of `call` after a warm-up."""

    def once() -> float:
        start = time.perf_counter()
        call()
        return 1e3 * (time.perf_counter() - start)

    once()
    times: list[float] = []
    while len(times) < 3 or sum(times) < 1e3 * SECONDS:
        times.append(once())
    return min(times)


def torch_harmonics_forms(work: Work, mode: str, device: str) -> Forms:
    import torch
    import torch_harmonics
    from torch_parts import Parts

    precision = work.products
    torch.backends.cuda.matmul.allow_tf32 = torch.backends.cudnn.allow_tf32 = precision != "exact"
    torch.backends.cudnn.benchmark = True
    shape, width = (work.rows, work.columns), work.width

    def waiting(call: Call) -> Call:
        return lambda: (call(), getattr(torch, device).synchronize())

    def step(layers: list[Any], parameters: list[Any], channels: int) -> Call:
        field = (2 * torch.rand(work.batch, channels, *shape, device=device) - 1).requires_grad_()

        def loss(x: Any) -> Any:
            with torch.autocast(device, torch.bfloat16, enabled=precision == "bf16"):
                for layer in layers:
                    x = layer(x)
            return x.float().square().sum()

        run = torch.compile(loss) if mode == "compiled" else loss
        call = waiting(lambda: torch.autograd.grad(run(field), [field, *parameters]))
        if mode == "compiled":
            call()
            torch.cuda.empty_cache()
        return call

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
        return {"step_ms": [step([form], list(form.parameters()), width) for form in forms]}

    # It has no DH grid, and its time does not depend on where the rings lie.
    grid = "legendre-gauss" if work.sampling == "gl" else "equiangular"
    options = {"lmax": work.band_limit, "mmax": work.band_limit, "grid": grid}
    forward = torch_harmonics.RealSHT(*shape, **options).float().to(device)
    inverse = torch_harmonics.InverseRealSHT(*shape, **options).float().to(device)
    if work.task == "sfno":
        steps = []
        for by_matmul in [False, True]:
            parts = Parts(forward, inverse, work.band_limit, width, by_matmul)
            with torch.device(device):
                layers = parts.sfno()
            steps.append(step(layers, parts.parameters, 3))
        return {"step_ms": steps}
    fields = torch.rand(work.batch, *shape, device=device)
    coefficients = forward(fields)
    return {
        "forward_ms": [waiting(lambda: forward(fields))],
        "inverse_ms": [waiting(lambda: inverse(coefficients))],
    }


def s2fft_forms(work: Work, mode: str, device: str) -> Forms:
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
    jax.block_until_ready(inverse(coefficients))
    return {
        "forward_ms": [lambda: jax.block_until_ready(forward(fields))],
        "inverse_ms": [lambda: jax.block_until_ready(inverse(coefficients))],
    }


def main() -> None:
    work, peer, mode, device = sys.argv[1:]
    prepare = {"torch-harmonics": torch_harmonics_forms, "s2fft": s2fft_forms}[peer]
    forms = prepare(Work(**json.loads(work)), mode, device)
    print(READY, flush=True)
    sys.stdin.read()
    print(json.dumps({figure: min(map(best_ms, calls)) for figure, calls in forms.items()}))


if __name__ == "__main__":
    main()
