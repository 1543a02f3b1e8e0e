"""The types in the public signatures. Importing them loads none of the libraries."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, TypeAlias, TypeVar

if TYPE_CHECKING:
    import meshio
    import pyvista
    import xarray

    from tpgrad.tensor.grid import Grid

PathLike: TypeAlias = str | os.PathLike[str]
PyVistaMesh: TypeAlias = "pyvista.DataSet | pyvista.MultiBlock"
AnyMesh: TypeAlias = "PyVistaMesh | meshio.Mesh"
AnyLabelled: TypeAlias = "xarray.DataArray | xarray.Dataset"
Geometry: TypeAlias = "Grid | AnyMesh"

# These come back as the kind of thing that they were.
SameMesh = TypeVar("SameMesh", bound=PyVistaMesh)
Labelled = TypeVar("Labelled", "xarray.DataArray", "xarray.Dataset")
