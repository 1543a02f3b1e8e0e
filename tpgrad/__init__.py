"""Smooth, accurate gradients from results on quad and hex meshes.

>>> import tpgrad
>>> tpgrad.gradient([0, 1, 4], tpgrad.Grid([0, 1, 2])).round(12).ravel() + 0
array([0., 2., 4.])

The names listed here and those of `tpgrad.core` are public. Every other module is internal.
"""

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
