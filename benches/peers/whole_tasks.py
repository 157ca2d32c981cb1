"""The whole tasks of `benches/tasks`, as a user of each peer would write them."""

from collections.abc import Callable
from typing import Any

import masked_sky
import numpy as np
from cases import AT_POINTS, ATMOSPHERE, COUPLINGS, ITERATED, LENSING, LOCAL, THEIRS, Case

THREADS = 2
Work = Callable[[], object]


def torch_transforms(case: Case) -> tuple[Any, Any]:
    import torch
    import torch_harmonics

    torch.set_num_threads(THREADS)
    (rows, columns), size = case.shape, case.band_limit
    name = "equiangular" if case.grid == "cc" else "legendre-gauss"
    grid = {"nlat": rows, "nlon": columns, "lmax": size, "mmax": size, "grid": name}
    return torch_harmonics.RealSHT(**grid).float(), torch_harmonics.InverseRealSHT(**grid).float()


def torch_model(case: Case, pointwise_by_matmul: bool, is_compiled: bool) -> Work:
    """A step of the same model, with the same parameters: real weights for each degree."""
    import torch
    from torch_equivariant import So3Net, SpinNet
    from torch_parts import Parts

    torch.set_num_threads(THREADS)
    if case.task in ("spin", "so3"):
        network = (SpinNet if case.task == "spin" else So3Net)(case)
        layers, parameters = network.layers, network.parameters
        shapes = [network.input_shape, network.output_shape]
    else:
        parts = Parts(*torch_transforms(case), case.band_limit, case.width, pointwise_by_matmul)
        if case.task == "sfno":
            layers = parts.sfno()
        elif case.task == "convs":
            layers = [parts.conv_and_relu() for _ in range(3)]
        else:
            layers = [parts.residual_block() for _ in range(2)]
        parameters = parts.parameters
        shapes = [(case.batch, 3 if case.task == "sfno" else case.width, *case.shape)] * 2
    field, target = (2 * torch.rand(shape) - 1 for shape in shapes)
    optimiser = torch.optim.Adam(parameters, 1e-3, fused=True)

    def loss(x: Any) -> Any:
        for layer in layers:
            x = layer(x)
        return torch.nn.functional.mse_loss(x, target)

    run = torch.compile(loss) if is_compiled else loss

    def step() -> None:
        run(field).backward()
        optimiser.step()
        optimiser.zero_grad()

    return step


def torch_crps(case: Case, is_compiled: bool) -> Work:
    """The fair score from the sorted members, and its gradient."""
    import torch

    torch.set_num_threads(THREADS)
    count = case.members
    ensemble = torch.rand(case.batch, count, case.width, *case.shape, requires_grad=True)
    target = torch.rand(case.batch, 1, case.width, *case.shape)
    ranks = (2 * torch.arange(count) - count + 1).view(-1, 1, 1, 1) / (count * (count - 1))
    areas = torch.linspace(0, np.pi, case.rows).sin()[:, None]

    def score(members: Any) -> Any:
        spread = (members.sort(1).values * ranks).sum(1)
        return (((members - target).abs().mean(1) - spread) * areas).mean() / areas.mean()

    run = torch.compile(score) if is_compiled else score
    return lambda: torch.autograd.grad(run(ensemble), ensemble)


def torch_local(case: Case, fused: bool) -> Work:
    """Forward, a sum of squares, and backward to the input and the weights."""
    import torch
    import torch_harmonics

    torch.set_num_threads(THREADS)
    shapes, width = (case.shape, case.shape), case.width
    cutoff = case.cutoff * np.pi / (case.rows - 1)
    if case.task == "disco":
        layer = torch_harmonics.DiscreteContinuousConvS2(
            width, width, *shapes, (3, 3), "morlet", theta_cutoff=cutoff, fused=fused
        )
    else:
        layer = torch_harmonics.NeighborhoodAttentionS2(
            width, *shapes, num_heads=case.heads, theta_cutoff=cutoff
        )
    field = (2 * torch.rand(case.batch, width, *case.shape) - 1).requires_grad_()
    return lambda: torch.autograd.grad(layer(field).square().sum(), [field, *layer.parameters()])


def torch_inference(case: Case) -> Work:
    import torch
    from torch_harmonics.examples import models

    torch.set_num_threads(THREADS)
    kinds = [models.SphericalFourierNeuralOperator, models.LocalSphericalNeuralOperator]
    model = kinds[case.task == "torch-lsno"](
        case.shape, embed_dim=case.width, scale_factor=2
    ).eval()
    field = 2 * torch.rand(case.batch, 3, *case.shape) - 1
    work: Work = torch.inference_mode()(lambda: model(field))
    return work


def torch_nested(case: Case, is_forward: bool) -> Work:
    """A training step on the heat equation's residual, with derivatives of derivatives.

    They are taken in reverse mode, as most users do, or in forward mode, compiled.
    """
    import torch

    torch.set_num_threads(THREADS)
    sizes = [4, *[case.width] * 4]
    layers = [torch.nn.Linear(sizes[index], sizes[index + 1]) for index in range(4)]
    hidden = [part for layer in layers for part in (layer, torch.nn.Tanh())]
    network = torch.nn.Sequential(*hidden, torch.nn.Linear(case.width, 1))
    optimiser = torch.optim.Adam(network.parameters(), fused=True)
    theta = torch.acos(1.98 * torch.rand(case.points) - 0.99)
    places = theta, 2 * np.pi * torch.rand(case.points), torch.rand(case.points)

    def field(theta: Any, phi: Any, time: Any) -> Any:
        position = [theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()]
        return network(torch.stack([*position, time], 1))[:, 0]

    def in_reverse(*places: Any) -> list[Any]:
        leaves = [place.clone().requires_grad_() for place in places]
        slopes = torch.autograd.grad(field(*leaves).sum(), leaves, create_graph=True)
        curvatures = [
            torch.autograd.grad(slopes[axis].sum(), leaves[axis], create_graph=True)[0]
            for axis in [0, 1]
        ]
        return [slopes[0], slopes[2], *curvatures]

    def forwards(theta: Any, phi: Any, time: Any) -> list[Any]:
        def slope(function: Any) -> Any:
            return lambda x: torch.func.jvp(function, (x,), (torch.ones_like(x),))[1]

        ones = torch.ones_like(theta)
        in_theta = torch.func.jvp(slope(lambda x: field(x, phi, time)), (theta,), (ones,))
        in_phi = slope(slope(lambda x: field(theta, x, time)))(phi)
        return [in_theta[0], slope(lambda x: field(theta, phi, x))(time), in_theta[1], in_phi]

    derivatives = torch.compile(forwards) if is_forward else in_reverse

    def step() -> None:
        slope, rate, in_theta, in_phi = derivatives(*places)
        laplacian = in_theta + slope / theta.tan() + in_phi / theta.sin().square()
        optimiser.zero_grad()
        (rate - 0.1 * laplacian).square().mean().backward()
        optimiser.step()

    return step


def healpix_modes(nside: int) -> list[dict[str, Any]]:
    """ducc0's arguments for a HEALPix grid: on its own rings, and interpolated from fewer."""
    import ducc0

    rings = ducc0.healpix.Healpix_Base(nside, "RING").sht_info()
    return [rings | {"theta_interpol": interpolates} for interpolates in [False, True]]


def octahedral_rings(size: int) -> tuple[dict[str, Any], Any]:
    """ducc0's arguments for an octahedral grid, and the weight of each sample."""
    import ducc0

    half = 20 + 4 * np.arange(size, dtype=np.uint64)
    lengths = np.concatenate([half, half[::-1]])
    rings = {"theta": ducc0.misc.GL_thetas(2 * size), "nphi": lengths, "phi0": np.zeros(2 * size)}
    rings["ringstart"] = np.cumsum(lengths) - lengths
    weights = ducc0.misc.GL_weights(2 * size, 1) / lengths
    return rings, np.repeat(weights, lengths.astype(int))


def ducc0_polarisation(case: Case, grid: dict[str, Any]) -> Work:
    """Q and U to their modes, and back."""
    import ducc0

    sht = ducc0.sht
    common = grid | {"lmax": case.band_limit - 1, "spin": 2, "nthreads": THREADS}
    maps = np.random.default_rng(1).uniform(-1, 1, (2, 12 * case.rows**2))
    area = 4 * np.pi / maps.shape[1]
    return lambda: sht.synthesis(alm=sht.adjoint_synthesis(map=maps, **common) * area, **common)


def ducc0_winds(case: Case) -> Work:
    """A wind to its vorticity and divergence, and back."""
    import ducc0

    size, sht, rng = case.band_limit, ducc0.sht, np.random.default_rng(1)
    common: dict[str, Any] = {"lmax": size - 1, "nthreads": THREADS}
    (rows, columns), winds = case.shape, rng.uniform(-1, 1, (case.batch, 2, *case.shape))
    common |= {"spin": 1, "geometry": case.grid.upper()}
    degrees = np.concatenate([np.arange(order, size) for order in range(size)]).clip(1)
    factors = np.sqrt(degrees * (degrees + 1.0)) / 6.371e6
    inverses = 1 / factors

    def there_and_back(wind: Any) -> object:
        modes = sht.analysis_2d(map=wind, **common)
        modes *= factors
        return sht.synthesis_2d(alm=modes * inverses, ntheta=rows, nphi=columns, **common)

    return lambda: [there_and_back(wind) for wind in winds]


def ducc0_refined(case: Case, grid: dict[str, Any]) -> Work:
    """A HEALPix map's coefficients, by iterations or by a fit."""
    import ducc0

    size, sht, rng = case.band_limit, ducc0.sht, np.random.default_rng(1)
    common = grid | {"lmax": size - 1, "spin": 0, "nthreads": THREADS}
    if case.task == "fit":
        alm = rng.uniform(-1, 1, (1, size * (size + 1))).view(complex)
        smooth = sht.synthesis(alm=alm, **common)
        return lambda: sht.pseudo_analysis(map=smooth, maxiter=100, epsilon=1e-10, **common)

    dtype = np.float32 if case.task == "iterations-f32" else np.float64
    field = rng.uniform(-1, 1, (1, 12 * case.rows**2)).astype(dtype)
    area = 4 * np.pi / field.size

    def iterated() -> object:
        alm = sht.adjoint_synthesis(map=field, **common)
        alm *= area
        for _ in range(3):
            misfit = sht.synthesis(alm=alm, **common)
            np.subtract(field, misfit, out=misfit)
            correction = sht.adjoint_synthesis(map=misfit, **common)
            correction *= area
            alm += correction
        return alm

    return iterated


def ducc0_points(case: Case) -> Work:
    """A real field at points that are spread evenly over the sphere, or the adjoint."""
    import ducc0

    size, count, rng = case.band_limit, 100_000, np.random.default_rng(1)
    places = np.stack([np.arccos(rng.uniform(-1, 1, count)), rng.uniform(0, 2 * np.pi, count)], 1)
    common = {"spin": 0, "lmax": size - 1, "loc": places, "epsilon": 1e-11, "nthreads": THREADS}
    if case.task == "from-points":
        values = rng.uniform(-1, 1, (1, count))
        return lambda: ducc0.sht.adjoint_synthesis_general(map=values, **common)
    alm = rng.uniform(-1, 1, (1, size * (size + 1))).view(complex)
    return lambda: ducc0.sht.synthesis_general(alm=alm, **common)


def modes(case: Case) -> list[Work]:
    """The ways in which the peer can do the work. The first is the plainest."""
    if case.task in AT_POINTS:
        return [ducc0_points(case)]
    if case.task in COUPLINGS:
        return masked_sky.couplings(case, THREADS)
    if case.task in LENSING:
        return [masked_sky.lensing(case, THREADS)]
    if case.task in ATMOSPHERE:
        from dinosaur_model import timed_steps

        return timed_steps(case.band_limit - 1, case.rows, case.width, case.task != "atmosphere")
    if case.task == "jet":
        return [torch_nested(case, is_forward) for is_forward in [False, True]]
    if case.task in (*ITERATED, "fit"):
        return [ducc0_refined(case, grid) for grid in healpix_modes(case.rows)]
    if case.task == "polarisation":
        return [ducc0_polarisation(case, grid) for grid in healpix_modes(case.rows)]
    if case.task in THEIRS:
        return [torch_inference(case)]
    if case.task in LOCAL:
        return [torch_local(case, way) for way in [True, False][: 1 + (case.task == "disco")]]
    if case.task == "crps":
        return [torch_crps(case, is_compiled) for is_compiled in [False, True]]
    if case.is_model:
        has_pointwise = case.task in ("sfno", "mixed-blocks", "blocks")
        return [
            torch_model(case, by_matmul, is_compiled)
            for is_compiled in [False, True]
            for by_matmul in [False, True][: 1 + has_pointwise]
        ]
    if case.task != "rotation":
        return [ducc0_winds(case)]
    import ducc0

    size = case.band_limit
    alm = np.random.default_rng(1).uniform(-1, 1, size * (size + 1)).view(complex)
    return [lambda: ducc0.sht.rotate_alm(alm, size - 1, 2.0, 1.1, 0.3, nthreads=THREADS)]
