"""Dinosaur's primitive equations in SI units, with fields laid out as on our grids.

It serves the benchmark, the fixtures and the comparison of a real forecast. Dinosaur's own unit of
length is the radius, and its arrays are longitude first and run from south to north.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from dinosaur import (
    coordinate_systems,
    held_suarez,
    primitive_equations,
    primitive_equations_states,
    scales,
    sigma_coordinates,
    spherical_harmonic,
    time_integration,
    units,
)

PHYSICS = units.SimUnits.from_si()
SECOND = float(PHYSICS.nondimensionalize(1 * scales.units.second))
METRE = float(PHYSICS.nondimensionalize(1 * scales.units.meter))
LOG_BAR = float(np.log(PHYSICS.nondimensionalize(1e5 * scales.units.pascal)))


def coordinates(truncation: int, rows: int, interfaces: Any, is_fast: bool = False) -> Any:
    harmonics = (
        spherical_harmonic.FastSphericalHarmonics
        if is_fast
        else spherical_harmonic.RealSphericalHarmonics
    )
    grid = spherical_harmonic.Grid.construct(
        truncation, rows // 2, spherical_harmonics_impl=harmonics
    )
    return coordinate_systems.CoordinateSystem(grid, sigma_coordinates.SigmaCoordinates(interfaces))


def stepper(equations: Any, grid: Any, seconds: float) -> Any:
    """SIL3, and then the default filter."""
    step = time_integration.imex_rk_sil3(equations, seconds * SECOND)
    decay = time_integration.exponential_step_filter(grid, seconds * SECOND)
    return time_integration.step_with_filters(step, [decay])


class Model:
    """A model in f64. A state's fields are a list of `[layers, rows, columns]` arrays.

    They are vorticity, divergence, the temperature's departure, ln(pressure / 1000 hPa), and then
    one for each of the `tracers`. One that is named "humidity" makes the air moist.
    """

    def __init__(
        self,
        truncation: int,
        interfaces: Any,
        reference: Any,
        relief: Any,
        tracers: list[str],
        is_forced: bool = False,
    ) -> None:
        jax.config.update("jax_enable_x64", True)
        coords = coordinates(truncation, len(relief), np.asarray(interfaces, np.float64))
        self.grid, self.tracers = coords.horizontal, tracers
        reference = np.asarray(reference, np.float64)
        self.equations = primitive_equations.PrimitiveEquationsSigma(
            reference,
            self.analyse(relief * METRE),
            coords,
            PHYSICS,
            humidity_key="humidity" if "humidity" in tracers else None,
        )
        if is_forced:
            forcing = held_suarez.HeldSuarezForcingSigma(coords, PHYSICS, reference)
            # The forcing would otherwise warm the one degree that the dynamics leave at zero.
            clipped = time_integration.ExplicitODE.from_functions(
                lambda state: self.grid.clip_wavenumbers(forcing.explicit_terms(state))
            )
            self.equations = time_integration.compose_equations([self.equations, clipped])

    def analyse(self, field: Any) -> Any:
        """Dinosaur stores one degree more than it steps, which must start at zero."""
        return self.grid.clip_wavenumbers(self.grid.to_modal(field[..., ::-1, :].swapaxes(-1, -2)))

    def state(self, fields: list[Any]) -> Any:
        vorticity, divergence, departure, pressure, *tracers = fields
        return primitive_equations.State(
            self.analyse(vorticity / SECOND),
            self.analyse(divergence / SECOND),
            self.analyse(departure),
            self.analyse(pressure + LOG_BAR),
            dict(zip(self.tracers, map(self.analyse, tracers), strict=True)),
        )

    def fields(self, state: Any, is_tendency: bool = False) -> list[Any]:
        modal = [state.vorticity * SECOND, state.divergence * SECOND, state.temperature_variation]
        modal += [state.log_surface_pressure, *(state.tracers[name] for name in self.tracers)]
        nodal = [self.grid.to_nodal(self.grid.clip_wavenumbers(field)) for field in modal]
        fields = [np.array(field).swapaxes(-1, -2)[:, ::-1] for field in nodal]
        if is_tendency:
            return [field * SECOND for field in fields]
        fields[3] -= LOG_BAR
        return fields


def timed_steps(
    truncation: int, rows: int, layers: int, with_gradient: bool
) -> list[Callable[[], object]]:
    """A compiled step of the baroclinic wave in f32, with each of Dinosaur's two transforms."""

    def compiled(is_fast: bool) -> Callable[[], object]:
        interfaces = np.linspace(0, 1, layers + 1, dtype=np.float32)
        coords = coordinates(truncation, rows, interfaces, is_fast)
        steady, features = primitive_equations_states.steady_state_jw(coords, PHYSICS)
        state = steady() + primitive_equations_states.baroclinic_perturbation_jw(coords, PHYSICS)
        relief = primitive_equations.truncated_modal_orography(features["orography"], coords)
        equations = primitive_equations.PrimitiveEquationsSigma(
            features["ref_temperatures"], relief, coords, PHYSICS
        )
        plain_step = stepper(equations, coords.horizontal, 600.0)

        def squares(state: Any) -> Any:
            return sum((field**2).sum() for field in jax.tree.leaves(plain_step(state)))

        work = jax.jit(jax.grad(squares) if with_gradient else plain_step)
        return lambda: jax.block_until_ready(work(state))

    return [compiled(False), compiled(True)]
