"""The layers of our models in PyTorch, with the same parameters. The GPU kit uses them too."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch

Layer = Callable[[Any], Any]


@dataclass
class Parts:
    """Makes layers on PyTorch's default device, and collects their parameters."""

    forward: Layer
    """torch-harmonics' analysis. `inverse` is its synthesis."""
    inverse: Layer
    band_limit: int
    width: int
    pointwise_by_matmul: bool
    """Whether a 1 × 1 convolution is a matrix product. Either way can be the faster one."""
    parameters: list[Any] = field(default_factory=list)

    def parameter(self, *shape: int, scale: float) -> Any:
        self.parameters.append((torch.randn(shape) * scale).requires_grad_())
        return self.parameters[-1]

    def conv(self, gain: float) -> Layer:
        """A real matrix for each degree. Under autocast the transforms stay in f32."""
        width = self.width
        weights = self.parameter(self.band_limit, width, width, scale=gain / width**0.5)

        def apply(x: Any) -> Any:
            with torch.autocast(x.device.type, enabled=False):
                coefficients = torch.view_as_real(self.forward(x.float()))
            mixed = torch.einsum("loi,bilmc->bolmc", weights, coefficients)
            with torch.autocast(x.device.type, enabled=False):
                return self.inverse(torch.view_as_complex(mixed.float().contiguous()))

        return apply

    def pointwise(self, inputs: int, outputs: int, gain: float) -> Layer:
        weights = self.parameter(outputs, inputs, 1, 1, scale=gain / inputs**0.5)
        bias = self.parameter(outputs, scale=0.0)
        if not self.pointwise_by_matmul:
            return lambda x: torch.nn.functional.conv2d(x, weights, bias)
        return lambda x: torch.baddbmm(
            bias[:, None], weights.flatten(1).expand(len(x), -1, -1), x.flatten(2)
        ).unflatten(2, x.shape[2:])

    def sfno_block(self) -> Layer:
        spectral = self.conv(0.7)
        skip = self.pointwise(self.width, self.width, 0.7)
        mix = self.pointwise(self.width, self.width, 0.5)
        return lambda x: x + mix(torch.nn.functional.gelu(spectral(x) + skip(x)))

    def sfno(self) -> list[Layer]:
        """The layers of an `Sfno` with four blocks, and three channels in and out."""
        blocks = [self.sfno_block() for _ in range(4)]
        return [self.pointwise(3, self.width, 1.0), *blocks, self.pointwise(self.width, 3, 1.0)]

    def conv_and_relu(self) -> Layer:
        spectral = self.conv(2**0.5)
        bias = self.parameter(self.width, 1, 1, scale=0.0)
        return lambda x: torch.relu(spectral(x) + bias)

    def residual_block(self) -> Layer:
        """An instance norm, a convolution, and an MLP of twice the width with GELU."""
        gain = self.parameter(self.width, scale=1.0)
        shift = self.parameter(self.width, scale=0.0)
        spectral = self.conv(1.0)
        bias = self.parameter(self.width, 1, 1, scale=0.0)
        widen = self.pointwise(self.width, 2 * self.width, 1.0)
        narrow = self.pointwise(2 * self.width, self.width, 1.0)

        def apply(x: Any) -> Any:
            # With a group for each channel this is an instance norm, and PyTorch's faster one.
            normalised = torch.nn.functional.group_norm(x, self.width, gain, shift)
            return x + narrow(torch.nn.functional.gelu(widen(spectral(normalised) + bias)))

        return apply
