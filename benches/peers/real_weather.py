"""Compares a forecast of the example `real_weather` with Dinosaur's from the same first state.

    cargo run --release --example real_weather -- --data FILE --save states.npy
    python benches/peers/real_weather.py states.npy

It needs the peers' environment, and the example's default length of forecast and of step.
"""

import sys

import jax
import numpy as np
from dinosaur_model import Model, stepper

NAMES = ["vorticity", "divergence", "temperature", "log pressure", "humidity"]
STEPS, SECONDS = 72, 1200.0
TOLERANCE = 1e-9


def main() -> None:
    saved = np.load(sys.argv[1])
    relief, columns = saved[0], saved.shape[2]
    layers = (len(saved) - 3) // 8

    def fields(state: np.ndarray) -> list[np.ndarray]:
        vorticity, divergence, departure, humidity = np.split(state[:-1], 4)
        return [vorticity, divergence, departure, state[-1:], humidity]

    first, ours = map(fields, np.split(saved[1:], 2))
    interfaces = np.linspace(0, 1, layers + 1)
    model = Model((columns - 1) // 3, interfaces, [288.0] * layers, relief, ["humidity"])
    step, state = jax.jit(stepper(model.equations, model.grid, SECONDS)), model.state(first)
    for _ in range(STEPS):
        state = step(state)
    errors = []
    for name, start, found, expected in zip(NAMES, first, ours, model.fields(state), strict=True):
        errors.append(np.linalg.norm(found - expected) / np.linalg.norm(expected - start))
        print(f"{name}: the forecasts differ by {errors[-1]:.1e} of the day's change")
    if not all(error < TOLERANCE for error in errors):
        sys.exit(f"the forecasts differ by more than {TOLERANCE}")


if __name__ == "__main__":
    main()
