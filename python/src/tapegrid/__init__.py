"""Tapegrid's multigrid solver of −∇·(D∇ρ) + λρ = q on a regular grid of nodes.

`Solver` works on NumPy arrays and offers a SciPy operator. `tapegrid.jax.solve` is the same solver as a JAX function.
"""

from tapegrid._library import NotConvergedError
from tapegrid._settings import Boundary, Dirichlet, Neumann, Robin, TissueSurface
from tapegrid._solver import Gradients, Solver, Stats

__all__ = [
    "Boundary",
    "Dirichlet",
    "Gradients",
    "Neumann",
    "NotConvergedError",
    "Robin",
    "Solver",
    "Stats",
    "TissueSurface",
]
