"""Tensor products in e3nn and e3nn-jax, and the harmonics of vectors in sphericart."""

from typing import Any

import numpy as np
from cases import Case
from whole_tasks import THREADS, Work


def features_of(case: Case) -> str:
    return "+".join(f"{case.width}x{degree}y" for degree in range(case.band_limit))


def torch_product(case: Case, is_compiled: bool) -> Work:
    """Forward, a sum of squares, and backward to both inputs and the weights."""
    import e3nn
    import torch
    from e3nn import o3

    torch.set_num_threads(THREADS)
    # e3nn makes TorchScript by default, which PyTorch's compiler cannot enter.
    e3nn.set_optimization_defaults(jit_script_fx=not is_compiled)
    first = o3.Irreps(features_of(case))
    second = o3.Irreps.spherical_harmonics(case.band_limit - 1)
    if case.task == "product":
        layer = o3.FullyConnectedTensorProduct(first, second, first, internal_weights=False)
        weights = torch.randn(layer.weight_numel)
    else:
        found = [
            (i, j, irrep)
            for i, (_, of_first) in enumerate(first)
            for j, (_, of_second) in enumerate(second)
            for irrep in of_first * of_second
            if irrep.l < case.band_limit
        ]
        output = [(case.width, irrep) for _, _, irrep in found]
        paths = [(i, j, k, "uvu", True) for k, (i, j, _) in enumerate(found)]
        layer = o3.TensorProduct(first, second, output, paths, shared_weights=False)
        weights = torch.randn(case.points, layer.weight_numel)
    harmonics = o3.spherical_harmonics(second, torch.randn(case.points, 3), True, "component")
    inputs = [x.requires_grad_() for x in [torch.randn(case.points, first.dim), harmonics, weights]]

    def loss(*inputs: Any) -> Any:
        return layer(*inputs).square().sum()

    run = torch.compile(loss) if is_compiled else loss
    return lambda: torch.autograd.grad(run(*inputs), inputs)


def jax_product(case: Case, is_sparse: bool) -> Work:
    """The same as one compiled function. It may keep each block as an array of its own."""
    import e3nn_jax as e3nn
    import jax

    rng = np.random.default_rng(1)

    def normal(*shape: int) -> Any:
        return jax.numpy.asarray(rng.normal(size=shape).astype(np.float32))

    irreps = e3nn.Irreps(features_of(case))
    degrees = e3nn.Irreps.spherical_harmonics(case.band_limit - 1)
    first = normal(case.points, irreps.dim)
    second = e3nn.spherical_harmonics(degrees, normal(case.points, 3), True)
    is_full = case.task == "product"
    kept = [irrep for _, irrep in irreps] if is_full else list(e3nn.Irrep.iterator(degrees.lmax))

    def coupled(x: Any, y: Any) -> Any:
        with_irreps = e3nn.IrrepsArray(irreps, x), e3nn.IrrepsArray(second.irreps, y)
        return e3nn.tensor_product(*with_irreps, filter_ir_out=kept, regroup_output=is_full)

    e3nn.config("sparse_tp", is_sparse)
    blocks = jax.eval_shape(coupled, first, second.array).irreps
    shapes = [(copies, case.width) if is_full else (case.points, copies) for copies, _ in blocks]
    weights = [normal(*shape) for shape in shapes]

    def loss(x: Any, y: Any, weights: list[Any]) -> Any:
        pattern = "nuk,uw->nwk" if is_full else "nuk,nu->nuk"
        pairs = zip(coupled(x, y).chunks, weights, strict=True)
        return sum((jax.numpy.einsum(pattern, *pair) ** 2).sum() for pair in pairs)

    inputs = first, second.array, weights
    run = jax.jit(jax.value_and_grad(loss, (0, 1, 2))).lower(*inputs).compile()
    return lambda: jax.block_until_ready(run(*inputs))


def product_modes(case: Case) -> list[Work]:
    return [peer(case, way) for peer in [torch_product, jax_product] for way in [False, True]]


def sphericart_modes(case: Case) -> list[Work]:
    """With the gradient, it gives each harmonic's slopes. It is spared the loss and their sum."""
    import sphericart

    harmonics = sphericart.SphericalHarmonics(case.band_limit - 1)
    vectors = np.random.default_rng(1).normal(size=(case.points, 3)).astype(np.float32)
    compute = harmonics.compute if case.task == "harmonics" else harmonics.compute_with_gradients
    return [lambda: compute(vectors)]
