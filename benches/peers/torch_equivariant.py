"""Networks with spin and on SO(3) in plain PyTorch, since torch-harmonics has neither.

Their transforms are FFTs, and real products with stored tables. The tables have the true shapes but
random values, on which no time depends. The networks have as many parameters as ours.
"""

from typing import Any

import torch
from cases import Case
from torch_parts import Layer


class Network:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.parameters: list[Any] = []

    def parameter(self, values: Any) -> Any:
        self.parameters.append(values.requires_grad_())
        return values


class SpinNet(Network):
    """Signals are [batch, spins, channels, rows, columns, 2], with spins 0 and 1."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.input_shape = self.output_shape = (case.batch, 2, case.width, *case.shape, 2)
        rows, columns = case.shape
        # The table keeps the FFT's order of bins, so that none has to be moved.
        self.table = torch.randn(2, columns, case.band_limit, rows) / rows**0.5
        self.areas = torch.rand(rows, 1) * 2
        self.layers = [part for _ in range(3) for part in [self.conv(), self.norm(), self.relu()]]

    def conv(self) -> Layer:
        width = self.case.width
        shape = (self.case.band_limit, 2, width, 2, width)
        weights = self.parameter(torch.randn(*shape, 2) / (4 * width) ** 0.5)

        def apply(x: Any) -> Any:
            orders = torch.view_as_real(torch.fft.fft(torch.view_as_complex(x), norm="forward"))
            found = torch.einsum("smlt,bsitmc->lsibmc", self.table, orders).contiguous()
            matrices = torch.view_as_complex(weights)
            mixed = torch.einsum("lrosi,lsibm->lrobm", matrices, torch.view_as_complex(found))
            orders = torch.einsum("rmlt,lrobmc->brotmc", self.table, torch.view_as_real(mixed))
            samples = torch.fft.ifft(torch.view_as_complex(orders.contiguous()), norm="forward")
            return torch.view_as_real(samples)

        return apply

    def norm(self) -> Layer:
        gain = self.parameter(torch.ones(2, self.case.width, 1, 1))

        def apply(x: Any) -> Any:
            floats = x.flatten(-2)
            mean_square = 2 * (floats.square().mean(-1, True) * self.areas).mean(-2, True)
            return (floats * (gain * torch.rsqrt(mean_square + 1e-5))).view_as(x)

        return apply

    def relu(self) -> Layer:
        bias = self.parameter(torch.zeros(2, self.case.width, 1, 1))

        def apply(x: Any) -> Any:
            re, im = x.unbind(-1)
            factor = torch.relu(1 + bias * torch.rsqrt(re * re + im * im + 1e-6))
            return torch.stack([re * factor, im * factor], -1)

        return apply


class So3Net(Network):
    """A real signal on SO(3) is [batch, channels, γ, rows, columns], and N = L."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        size, rows = case.band_limit, case.shape[0]
        self.angles = 2 * size - 1
        self.input_shape = (case.batch, 1, *case.shape)
        self.output_shape = (case.batch, case.width, self.angles, *case.shape)
        self.table = torch.randn(self.angles, size, size, rows) / rows**0.5
        lift = self.conv_and_relu(1, 1)
        convs = [self.conv_and_relu(case.width, self.angles) for _ in range(2)]
        self.layers = [lambda x: lift(x.unsqueeze(2)), *convs]

    def conv_and_relu(self, inputs: int, angles: int) -> Layer:
        """A signal on the sphere is one with a single angle γ."""
        shape = (self.case.band_limit, self.case.width, self.angles, inputs, angles)
        weights = self.parameter(torch.randn(shape) * (2 / inputs / angles) ** 0.5)
        bias = self.parameter(torch.zeros(self.case.width, 1, 1, 1))
        sizes = (self.angles, self.case.shape[1])

        def apply(x: Any) -> Any:
            orders = torch.view_as_real(torch.fft.rfft2(x, dim=(2, 4), norm="forward"))
            found = torch.einsum("kmlt,biktmc->bikmlc", self.table[:angles], orders)
            mixed = torch.einsum("lonik,bikmlc->bonmlc", weights, found)
            orders = torch.einsum("nmlt,bonmlc->bontmc", self.table, mixed).contiguous()
            signal = torch.fft.irfft2(torch.view_as_complex(orders), sizes, (2, 4), "forward")
            return torch.relu(signal + bias)

        return apply
