"""Holds the example `from_torch` to torch-harmonics, on models with seeded options and weights.

Each model goes through a checkpoint of another form. The script compares its output, the gradient
of every parameter, and the output in PyTorch of what a few steps of training here have saved.
`--fixtures` writes three small models for `cargo test` instead.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

from run import ROOT, enter_environment

GRIDS = ["equiangular", "legendre-gauss", "lobatto", "equiangular-trapezoidal"]
EMBEDDINGS = ["none", "sequence", "spectral", "learnable lat", "learnable latlon"]
BASES = [("morlet", (3, 3)), ("morlet", (2, 3)), ("piecewise linear", (3, 4)), ("zernike", (2,))]
BOUNDS = {"output": 2e-5, "gradient": 1e-4, "trained": 2e-5}
LARGE_RATE = 1024.0
"""One step at this rate leaves the gradient in the weights, with none of their rounding."""


def draw(seed: int) -> tuple[str, dict[str, Any]]:
    rng, kind = random.Random(seed), ["sfno", "lsno"][seed % 2]
    scale, inputs = rng.choice([1, 2, 3]), rng.randint(1, 4)
    choices: dict[str, list[Any]] = {
        "img_size": [(rng.randint(8, 14) * scale + rng.randint(0, 1), rng.randint(16, 27) * scale)],
        "grid": GRIDS + GRIDS[:1] * 3,
        "grid_internal": GRIDS + GRIDS[1:2] * 3,
        "out_chans": [inputs, 2 if kind == "sfno" else inputs],
        "embed_dim": [4, 7, 12],
        "num_layers": [1, 2, 3, 4],
        "activation_function": ["gelu", "relu", "identity"],
        "use_mlp": [True, True, False],
        "mlp_ratio": [2.0, 0.6, 1.5],
        "drop_rate": [0.0] * 7 + [0.2],
        "drop_path_rate": [0.0] * 7 + [0.3],
        "normalization_layer": ["none", "layer_norm", "instance_norm"],
        "hard_thresholding_fraction": [1.0, 1.0, 0.6],
        "residual_prediction": [False, True],
        "pos_embed": EMBEDDINGS,
        "bias": [False, True],
    }
    if kind == "lsno":
        basis, shape = rng.choice(BASES)
        choices |= {"filter_basis_type": [basis], "kernel_shape": [shape]}
        choices |= {"encoder_kernel_shape": [shape, (3, 3)], "sfno_block_frequency": [1, 2, 3]}
        choices |= {"upsample_sht": [False, True]}
    options = {name: rng.choice(values) for name, values in choices.items()}
    return kind, options | {"scale_factor": scale, "in_chans": inputs}


def perturbed(kind: str, options: dict[str, Any], seed: int) -> tuple[Any, Any, Any]:
    """A model with no parameter left at its start, an input and a target."""
    import torch
    from torch_harmonics.examples import models

    torch.manual_seed(seed)
    kinds = {
        "sfno": models.SphericalFourierNeuralOperator,
        "lsno": models.LocalSphericalNeuralOperator,
    }
    model = kinds[kind](**options).eval()
    for parameter in model.parameters():
        parameter.data += 0.1 * torch.randn_like(parameter)
    field = torch.randn(2, options["in_chans"], *options["img_size"])
    return model, field, torch.randn_like(model(field))


def store(model: Any, path: Path, form: int) -> None:
    import torch
    from safetensors.torch import save_file

    prefix = ["", "module.", "_orig_mod."][form % 3]
    state = {prefix + name: tensor.contiguous() for name, tensor in model.state_dict().items()}
    moments = {0: {"exp_avg": torch.ones(2, dtype=torch.complex64), "step": torch.tensor(3)}}
    wrapped = {"model_state": state, "optimizer": {"state": moments}, "epoch": 7}
    if form % 5 == 0:
        save_file(state, path)
    else:
        way: dict[str, Any] = {"pickle_protocol": 4 if form % 5 == 3 else 2}
        way["_use_new_zipfile_serialization"] = form % 5 != 4
        torch.save(state if form % 5 == 2 else wrapped, path, **way)


def compare(program: Path, seed: int, folder: Path) -> dict[str, float]:
    import numpy as np
    import torch
    from safetensors.torch import load_file

    kind, options = draw(seed)
    model, field, target = perturbed(kind, options, seed)
    (folder / "options.json").write_text(json.dumps(options))
    store(model, folder / "weights", seed // 2)
    np.save(folder / "in.npy", field.numpy())
    np.save(folder / "target.npy", target.numpy())

    def ours(steps: int, rate: float) -> tuple[Any, Any]:
        words = f"{kind} options.json weights in.npy out.npy --save saved --train target.npy"
        words += f" --steps {steps} --rate {rate}"
        subprocess.run([program, *words.split()], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return torch.from_numpy(np.load(folder / "out.npy")), load_file(folder / "saved")

    def error(found: Any, expected: Any, least: float = 0.0) -> float:
        return float((found - expected).norm() / max(float(expected.norm()), least))

    errors = {"output": error(ours(0, 0.0)[0], model(field))}
    # Dropout makes a step random.
    if options["drop_rate"] == options["drop_path_rate"] == 0:
        torch.nn.functional.mse_loss(model(field), target).backward()
        stepped, parameters = ours(1, LARGE_RATE)[1], dict(model.named_parameters())
        # A norm leaves some parameters with no gradient but rounding.
        least = 1e-2 * max(float(parameter.grad.norm()) for parameter in parameters.values())
        errors["gradient"] = max(
            error((parameter - stepped[name]) / LARGE_RATE, parameter.grad, least)
            for name, parameter in parameters.items()
        )
    output, saved = ours(3, 1e-4)
    if all(torch.equal(tensor, saved[name]) for name, tensor in model.state_dict().items()):
        raise RuntimeError("training changed nothing")
    model.load_state_dict(saved)
    return errors | {"trained": error(output, model(field))}


def write_fixtures(folder: Path) -> None:
    import numpy as np
    import torch

    common = {"img_size": (9, 16), "scale_factor": 2, "in_chans": 2, "out_chans": 2}
    common |= {"embed_dim": 3, "num_layers": 2, "bias": True, "residual_prediction": True}
    cases: list[tuple[str, int, dict[str, Any]]] = [
        ("sfno", 1, {"out_chans": 1, "normalization_layer": "layer_norm", "pos_embed": "spectral"}),
        ("sfno", 4, {"scale_factor": 1, "grid_internal": "lobatto", "bias": False}),
        ("lsno", 5, {"normalization_layer": "instance_norm", "pos_embed": "learnable lat"}),
    ]
    folder.mkdir(exist_ok=True)
    for kind, form, overrides in cases:
        path, (model, field, _) = (
            folder / f"{kind}_{form}",
            perturbed(kind, common | overrides, form),
        )
        path.with_suffix(".json").write_text(json.dumps(common | overrides) + "\n")
        store(model, path.with_suffix(".weights"), form)
        output = model(field.requires_grad_())
        output.square().mean().backward()
        torch.optim.SGD(model.parameters(), 0.01).step()
        parts = [tensor.detach().flatten() for tensor in [field, output, field.grad, model(field)]]
        np.save(path.with_suffix(".npy"), torch.cat(parts).numpy())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=40)
    parser.add_argument("--program", type=Path, help="a `from_torch` that is already built")
    parser.add_argument("--fixtures", action="store_true")
    options = parser.parse_args()
    enter_environment()
    warnings.simplefilter("ignore")
    if options.fixtures:
        return write_fixtures(ROOT / "tests" / "fixtures" / "torch")
    if options.program is None:
        command = "cargo build --release --example from_torch --target-dir target"
        subprocess.run(command.split(), cwd=ROOT, check=True)
    program = options.program or ROOT / "target" / "release" / "examples" / "from_torch"
    worst = dict.fromkeys(BOUNDS, 0.0)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.models):
            for name, error in compare(program.resolve(), seed, Path(folder)).items():
                if not error <= BOUNDS[name]:
                    print(f"{name} is off by {error:.1e} for {draw(seed)}")
                worst[name] = max(worst[name], error if error >= 0 else float("inf"))
    print("The largest relative errors:", ", ".join(f"{k} {v:.1e}" for k, v in worst.items()))
    sys.exit(any(worst[name] > bound for name, bound in BOUNDS.items()))


if __name__ == "__main__":
    main()
