"""The functions on whole meshes and files. VTK loads when one of them is first called."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from numpy.typing import ArrayLike

from tpgrad.api import inputs
from tpgrad.api.options import Options, names
from tpgrad.api.signatures import (
    AnyMesh,
    Axis,
    Names,
    PathLike,
    Place,
    Plane,
    PyVistaMesh,
    RecoverOptions,
    SameMesh,
)
from tpgrad.core.scheme import Method
from tpgrad.errors import TpgradError

if TYPE_CHECKING:
    import meshio
    import pyvista
    from typing_extensions import Unpack


def read(path: PathLike, *, time: int | str = "last") -> PyVistaMesh:
    """Read a solver's file as a PyVista data set, or a `MultiBlock` if it holds several.

    `time` picks the step of a series: "first", "last" or an index.
    """
    import pyvista

    from tpgrad.formats.readers import open_series

    series = open_series(_path(path))
    mesh: PyVistaMesh = pyvista.wrap(series.step(series.index(time)))
    return mesh


@overload
def recover(
    mesh: SameMesh,
    field: Names | None = None,
    *,
    regions: None = None,
    **options: Unpack[RecoverOptions],
) -> SameMesh: ...
@overload
def recover(
    mesh: PyVistaMesh | PathLike,
    field: Names | None = None,
    *,
    regions: str | ArrayLike | None = None,
    time: int | str | None = None,
    **options: Unpack[RecoverOptions],
) -> PyVistaMesh: ...
@overload
def recover(
    mesh: meshio.Mesh,
    field: Names | None = None,
    *,
    regions: str | ArrayLike | None = None,
    **options: Unpack[RecoverOptions],
) -> meshio.Mesh: ...
def recover(
    mesh: Any,
    field: Names | None = None,
    *,
    method: Method | None = None,
    edge_order: int | None = None,
    order: int | None = None,
    derive: Names | None = None,
    estimate: bool = False,
    coefficient: str | ArrayLike | None = None,
    mark: float | None = None,
    regions: str | ArrayLike | None = None,
    gauss: int | None = None,
    merge: bool | None = None,
    overwrite: bool = False,
    source: Place | None = None,
    at: Place = "points",
    limit: bool = False,
    young: str | ArrayLike | None = None,
    poisson: str | ArrayLike | None = None,
    plane: Plane | None = None,
    axis: Axis | None = None,
    time: int | str | None = None,
) -> Any:
    """A new mesh of the same type, with the point array `<field>_gradient` added.

    Parameters
    ----------
    mesh : meshio.Mesh, PyVista data set, or a path to `read`
        It is not changed. Like the result of a VTK filter, a PyVista result shares its arrays.
    field : name or list of names, optional
        Point or cell fields. By default every floating-point field, or else every numeric one,
        apart from ids, tags and earlier results. "U,V,W" joins three arrays as one field.
    method, edge_order, order, merge
        As for `gradient`.
    derive : name or list of names, optional
        "hessian" for any field; "divergence", "curl", "strain", "q_criterion" and "green_strain"
        for vectors; "stress", "von_mises" and "principal" for a displacement; "von_mises",
        "principal" and "divergence" for tensors; and "nodal" for a cell field's nodal values.
    estimate : bool
        Add the error indicators `<field>_error` to the cells, by ppr unless a method is given.
    coefficient : name of a cell field or array, optional
        Weights the estimate, for the energy norm.
    mark : float, optional
        Add `<field>_marked`: 1 in the fewest cells that hold this fraction of the squared error.
    regions : name of a cell field or array, optional
        Recover within each region. Points on an interface are repeated, after the others, which
        turns a structured grid into an unstructured one. "block" names a mesh's own blocks, and
        "folds" the smooth pieces of a shell.
    gauss : int, optional
        Cell fields hold values at this many Gauss points an axis, as for `to_nodes`.
    overwrite : bool
        Replace an array that has a result's name but was not made by tpgrad.
    source : {"points", "cells"}, optional
        Which array a name means that both have. By default the points'; but the cells' for a finite
        volume solver, and if `gauss` or "nodal" is asked for.
    at : {"points", "cells"}
        Where the derivatives go: to the points, or to the cells' centres as cell arrays.
    limit : bool
        For shocks. No component of the gradient gets a sign that the cells around have not, or
        more than twice their slope, and nodal values stay within the range of their cells.
    young, poisson : number, name of a cell field or array, optional
        An isotropic material, for stress and for the energy norm of the estimate. Where they jump,
        the materials are kept apart like `regions`. With no method named, stress takes "auto".
    plane : {"stress", "strain"}, optional
        The state of a 2D mesh. A shell needs none, and gets its membrane stress.
    axis : {"x", "y", "z"}, optional
        A 2D mesh is axisymmetric about this axis. The direction out of its plane is then the hoop
        direction, and the estimate is weighted by the radius.
    time : optional
        The step to `read`, if `mesh` is a path.
    """
    from tpgrad.api.recoverer import Recoverer

    mesh = _step(mesh, time)
    options = Options(
        field, method, edge_order, order, derive, estimate, inputs.joined_blocks(coefficient, mesh),
        mark, inputs.joined_blocks(regions, mesh), gauss, merge, overwrite, source, at, limit,
        inputs.joined_blocks(young, mesh), inputs.joined_blocks(poisson, mesh), plane, axis,
    )  # fmt: skip
    recoverer = Recoverer(options)
    result: Any = recoverer(inputs.dataset(mesh))
    if inputs.is_instance(mesh, "meshio", "Mesh"):
        from tpgrad.adapters.meshio_mesh import with_results

        result = with_results(mesh, result, recoverer.point_source)
    elif inputs.is_instance(mesh, "pyvista", "DataObject"):
        import pyvista

        result = pyvista.wrap(result)
    return result


def wall(
    mesh: AnyMesh | PathLike,
    field: Names | None = None,
    patch: Names | None = None,
    coefficient: float | str = 1,
    time: int | str | None = None,
    *,
    source: Place | None = None,
) -> pyvista.UnstructuredGrid:
    """The boundary faces of a mesh, or in 2D its edges, with the wall quantities of a field.

    With n the outward normal and k the coefficient, the cell arrays are `<field>_normal_gradient`,
    ∂u/∂n; for a scalar `<field>_flux`, −k ∂u/∂n; and for a vector `<field>_shear`, the tangential
    part of −k (∇u + ∇uᵀ) n. Each face also has its `area`, its `normal`, and in `patch` an index
    into the field array `patch_names`.

    Parameters
    ----------
    mesh, field, time, source
        As for `recover`.
    patch : name or list of names, optional
        By default all. Without patches of its own, a block has "imin" to "kmax", and any other
        mesh has "boundary".
    coefficient : number or name of a cell field
        The conductivity or the viscosity. Where it jumps, the materials are kept apart.
    """
    import pyvista

    from tpgrad.api.walls import walls

    dataset = inputs.dataset(_step(mesh, time))
    found = walls(dataset, names(field, "field"), names(patch, "patch"), coefficient, source)
    surface: pyvista.UnstructuredGrid = pyvista.wrap(found.surface)
    return surface


def _step(mesh: Any, time: int | str | None) -> Any:
    if isinstance(mesh, str | os.PathLike):
        return read(mesh, time="last" if time is None else time)
    if time is not None:
        raise TpgradError("a mesh holds one time step; give time to read, or pass the file's path")
    return mesh


def write(path: PathLike, mesh: AnyMesh) -> None:
    """Write a meshio mesh or PyVista data set, in the format that the name's ending says.

    An earlier file stays whole until the new one is complete. A format that cannot hold all of the
    mesh is refused.
    """
    from tpgrad.formats.writers import write_dataset

    write_dataset(_path(path), inputs.dataset(mesh))


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TpgradError(f"the first argument must be a file's name, not a {type(path).__name__}")
    return Path(path)
