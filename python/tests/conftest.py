import subprocess
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pytest

from tapegrid import Dirichlet, Neumann, Robin, TissueSurface

jax.config.update("jax_enable_x64", True)
SHAPE = (9, 6, 7)


@pytest.fixture(scope="session")
def fields() -> dict[str, Any]:
    rng = np.random.default_rng(1)
    positive = {name: rng.uniform(0.5, 2, SHAPE) for name in ("diffusion", "along_y", "along_z", "absorption")}
    signed = {name: rng.normal(size=SHAPE) for name in ("q", "cotangent", "values")}
    return positive | signed | {"mask": rng.uniform(size=SHAPE) < 0.85}


@pytest.fixture(scope="session")
def cases(fields: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The keywords of each case in reference/main.go."""
    medium = {"diffusion": fields["diffusion"], "absorption": fields["absorption"], "spacing": 0.1}
    return {
        "paper": medium,
        "short": medium | {"boundary": Robin(0.7), "cycles": 1},
        "counted": medium | {"boundary": Neumann(), "tolerance": 1e-12, "method": "vcycles"},
        "body": {
            "spacing": (0.1, 0.2, 0.15),
            "axis_diffusion": (fields["diffusion"], fields["along_y"], fields["along_z"]),
            "absorption": fields["absorption"],
            "mask": fields["mask"],
            "values": fields["values"],
            "boundary": TissueSurface(1.37),
            "faces": {(0, "low"): Dirichlet(), (1, "high"): Neumann(), (2, "high"): Dirichlet()},
            "tolerance": 1e-12,
            "max_iterations": 50,
        },
    }


@pytest.fixture(scope="session")
def reference(fields: dict[str, Any], tmp_path_factory: pytest.TempPathFactory) -> dict[str, dict[str, Any]]:
    """What the Go library gives for each case."""
    folder = tmp_path_factory.mktemp("reference")
    np.savez(folder / "fields.npz", **fields)
    subprocess.run(["go", "run", "./reference", folder], cwd=Path(__file__).parent, check=True)
    return {file.stem: dict(np.load(file)) for file in folder.iterdir()}
