"""The types in the public signatures. Importing them loads none of the libraries."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict, TypeVar

from numpy.typing import ArrayLike

from tpgrad.core.scheme import Method

if TYPE_CHECKING:
    import meshio
    import pyvista
    import xarray

    from tpgrad.tensor.grid import Grid

PathLike: TypeAlias = str | os.PathLike[str]
Place: TypeAlias = Literal["points", "cells"]
Plane: TypeAlias = Literal["stress", "strain"]
Axis: TypeAlias = Literal["x", "y", "z"]
Names: TypeAlias = str | Sequence[str]
PyVistaMesh: TypeAlias = "pyvista.DataSet | pyvista.MultiBlock"
AnyMesh: TypeAlias = "PyVistaMesh | meshio.Mesh"
Geometry: TypeAlias = "Grid | AnyMesh"

# These come back as the kind of thing that they were.
SameMesh = TypeVar("SameMesh", bound=PyVistaMesh)
Labelled = TypeVar("Labelled", "xarray.DataArray", "xarray.Dataset")


class GradientOptions(TypedDict, total=False):
    """The options of `gradient` that hold for any kind of array."""

    method: Method | None
    edge_order: int | None
    order: int | None
    merge: bool | None


class RecoverOptions(GradientOptions, total=False):
    """The options of `recover`, apart from `regions`, which can change the kind of mesh."""

    derive: Names | None
    estimate: bool
    coefficient: str | ArrayLike | None
    mark: float | None
    gauss: int | None
    overwrite: bool
    source: Place | None
    at: Place
    limit: bool
    young: str | ArrayLike | None
    poisson: str | ArrayLike | None
    plane: Plane | None
    axis: Axis | None
