"""`mesh.tpgrad`, which PyVista loads through its entry point when it is first used."""

from __future__ import annotations

from typing import Any

import pyvista

from tpgrad.api.datasets import recover
from tpgrad.api.declarations import Names
from tpgrad.api.signatures import PyVistaMesh
from tpgrad.plotting import plot


class Accessor:
    """tpgrad's functions on whole meshes, as methods of a data set or a `MultiBlock`."""

    def __init__(self, mesh: PyVistaMesh) -> None:
        self._mesh = mesh

    def recover(self, field: Names | None = None, **options: Any) -> PyVistaMesh:
        """`tpgrad.recover` on this mesh."""
        result: PyVistaMesh = recover(self._mesh, field, **options)
        return result

    def plot(self, field: str | None = None, **options: Any) -> Any:
        """`tpgrad.plot` on this mesh."""
        return plot(self._mesh, field, **options)


for _kind in pyvista.DataSet, pyvista.MultiBlock:
    pyvista.register_dataset_accessor("tpgrad", _kind)(Accessor)
