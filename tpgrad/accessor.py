"""`mesh.tpgrad`, which PyVista loads through its entry point when it is first used."""

from __future__ import annotations

from typing import Any

import pyvista

from tpgrad.api.datasets import recover
from tpgrad.plotting import plot


class Accessor:
    """tpgrad's functions on whole meshes, as methods of a data set or a `MultiBlock`."""

    def __init__(self, mesh: Any) -> None:
        self._mesh = mesh

    def recover(self, field: Any = None, **options: Any) -> Any:
        """`tpgrad.recover` on this mesh."""
        return recover(self._mesh, field, **options)

    def plot(self, field: str | None = None, **options: Any) -> Any:
        """`tpgrad.plot` on this mesh."""
        return plot(self._mesh, field, **options)


for _kind in pyvista.DataSet, pyvista.MultiBlock:
    pyvista.register_dataset_accessor("tpgrad", _kind)(Accessor)
