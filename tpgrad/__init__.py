"""Smooth, accurate gradients from results on quad and hex meshes.

>>> import tpgrad
>>> tpgrad.gradient([0, 1, 4], tpgrad.Grid([0, 1, 2])).round(12).ravel() + 0
array([0., 2., 4.])

The names listed here and those of `tpgrad.core` are public. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tpgrad import core as core
    from tpgrad.api.datasets import read, recover, wall, write
    from tpgrad.api.functions import derive, estimate_error, gradient, hessian, operator, to_nodes
    from tpgrad.compiled import set_threads
    from tpgrad.errors import TpgradError, TpgradWarning
    from tpgrad.jobs.files import recover_file
    from tpgrad.plotting import plot
    from tpgrad.quantities.estimate import ErrorEstimate
    from tpgrad.tensor.grid import Grid

__version__ = "0.1.0"

__all__ = [
    "ErrorEstimate",
    "Grid",
    "TpgradError",
    "TpgradWarning",
    "derive",
    "estimate_error",
    "gradient",
    "hessian",
    "operator",
    "plot",
    "read",
    "recover",
    "recover_file",
    "set_threads",
    "to_nodes",
    "wall",
    "write",
]

# Each loads when it is first used, so that the command can set NumPy up before that loads.
_MODULES = {
    "api.datasets": "read recover wall write",
    "api.functions": "derive estimate_error gradient hessian operator to_nodes",
    "compiled": "set_threads",
    "errors": "TpgradError TpgradWarning",
    "jobs.files": "recover_file",
    "plotting": "plot",
    "quantities.estimate": "ErrorEstimate",
    "tensor.grid": "Grid",
}

if not TYPE_CHECKING:  # a checker would take any name for one of ours

    def __getattr__(name: str) -> object:
        if name == "core":
            return import_module(f"{__name__}.core")
        for module, names in _MODULES.items():
            if name in names.split():
                return globals().setdefault(
                    name, getattr(import_module(f"{__name__}.{module}"), name)
                )
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "core", "__version__"]
