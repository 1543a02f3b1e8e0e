"""The functions on whole meshes and files. VTK loads when one of them is first called."""

from __future__ import annotations

import inspect
import os
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from numpy.typing import ArrayLike

from tpgrad.api import inputs, labelled
from tpgrad.api.declarations import OPTIONS, Names, Place, RecoverOptions
from tpgrad.api.options import Options, names
from tpgrad.api.signatures import AnyLabelled, AnyMesh, Labelled, PathLike, PyVistaMesh, SameMesh
from tpgrad.errors import TpgradError

if TYPE_CHECKING:
    import meshio
    import pyvista
    from typing_extensions import Unpack


def read(path: PathLike, *, time: int | str = "last") -> PyVistaMesh:
    """Read a solver's file as a PyVista data set, or a `MultiBlock` if it holds several.

    `time` picks the step of a series: "first", "last", an index, or a time as in "t=0.1".
    """
    return _read(path, time, [])


def _read(path: PathLike, time: int | str, fields: list[str]) -> PyVistaMesh:
    import pyvista

    from tpgrad.formats.readers import open_series

    series = open_series(checked_path(path))
    mesh: PyVistaMesh = pyvista.wrap(series.step(series.pick(time, fields)))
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
@overload
def recover(
    mesh: Labelled,
    field: Names | None = None,
    *,
    time: int | str | None = None,
    **options: Unpack[RecoverOptions],
) -> Labelled: ...
def recover(
    mesh: Any, field: Names | None = None, *, time: int | str | None = None, **options: Any
) -> Any:
    """A new mesh of the same type, with the point array `<field>_gradient` added.

    Parameters
    ----------
    mesh : meshio.Mesh, PyVista data set, xarray object, or a path to `read`
        It is not changed. Like the result of a VTK filter, a PyVista result shares its arrays.
        A `DataArray` gives its gradient alone, or else the one quantity that you ask for.
    field : name or list of names, optional
        Point or cell fields. By default every floating-point field, or else every numeric one,
        apart from ids, tags and earlier results. "U,V,W" joins three arrays as one field.
    time : optional
        The step to `read`, if `mesh` is a path. An xarray object keeps all its steps without it.
    """
    from tpgrad.api.recoverer import Recoverer

    if labelled.is_labelled(mesh):
        from tpgrad.api import labelled_meshes

        return labelled_meshes.recover(mesh, field, time, **options)
    mesh = one_step(mesh, field, time)
    given = {name: inputs.joined_blocks(value, mesh) for name, value in options.items()}
    recoverer = Recoverer(Options(field, **given))
    result: Any = recoverer(inputs.dataset(mesh))
    if inputs.is_instance(mesh, "meshio", "Mesh"):
        from tpgrad.adapters.meshio_mesh import with_results

        result = with_results(mesh, result, recoverer.point_source)
    elif inputs.is_instance(mesh, "pyvista", "DataObject"):
        import pyvista

        result = pyvista.wrap(result)
    return result


def _show_options(function: Callable[..., Any]) -> None:
    """Put the options into the signature and the docstring of `function`, for `help`."""
    signature, text = inspect.signature(function), (function.__doc__ or "").rstrip()
    *parameters, _ = signature.parameters.values()
    indent = " " * (len(text.rpartition("\n")[2]) - len(text.rpartition("\n")[2].lstrip()))
    for name, option in OPTIONS.items():
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
        )
        choices = f" : {{{', '.join(map(repr, option.choices))}}}" * bool(option.choices)
        words = f"{option.summary[0].upper()}{option.summary[1:]}. {option.details}"
        text += f"\n{indent[4:]}{name}{choices}\n" + textwrap.indent(
            textwrap.fill(words, 90), indent
        )
    function.__doc__ = text
    vars(function)["__signature__"] = signature.replace(parameters=parameters)


_show_options(recover)


def wall(
    mesh: AnyMesh | AnyLabelled | PathLike,
    field: Names | None = None,
    patch: Names | None = None,
    coefficient: str | ArrayLike = 1,
    time: int | str | None = None,
    *,
    source: Place | None = None,
    pressure: float | str | None = None,
    axis: str | None = None,
    young: float | str | None = None,
    poisson: float | str | None = None,
    plane: str | None = None,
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
        Names, patterns such as "wing*", or a type as in "type:wall". By default all. Without
        patches of its own, a block has "imin" to "kmax", and any other mesh has "boundary".
    coefficient : number, name of a field, or a sum of products of those
        The conductivity or the viscosity, such as "1e-5+nut". A field's values on a patch count,
        where it has any. Where a cell field jumps, the materials are kept apart. As for `recover`,
        a conductivity may be a tensor, and an array by cell serves too.
    pressure : number, name of a field, or a sum of products of those, optional
        Adds `<field>_traction` = p n + shear for a vector: the force on the wall per area.
    axis : {"x", "y", "z"}, optional
        The axis of a 2D mesh or a wedge. Each `area` is then that of the full turn.
    young, poisson, plane : optional
        As for `recover`. A displacement then gets `<field>_traction` = σ n: the force on the solid
        per area.
    """
    import pyvista

    from tpgrad.api.wall_inputs import WallOptions
    from tpgrad.api.walls import walls

    dataset = inputs.dataset(one_step(mesh, field, time))
    coefficient = inputs.joined_blocks(coefficient, mesh)
    chosen = names(field, "field"), names(patch, "patch")
    options = WallOptions(*chosen, coefficient, source, pressure, axis, young, poisson, plane)
    found = walls(dataset, options)
    surface: pyvista.UnstructuredGrid = pyvista.wrap(found.surface)
    return surface


def one_step(mesh: Any, field: Names | None, time: int | str | None) -> Any:
    """A mesh as it is, or a step of a file or of an xarray object, on the grid of `field`."""
    if labelled.is_labelled(mesh):
        from tpgrad.api import labelled_meshes

        return labelled_meshes.one_step(mesh, field, time)
    if isinstance(mesh, str | os.PathLike):
        return _read(mesh, "last" if time is None else time, names(field, "field"))
    if time is not None:
        raise TpgradError("a mesh holds one time step; give time to read, or pass the file's path")
    return mesh


def write(path: PathLike, mesh: AnyMesh) -> None:
    """Write a meshio mesh or PyVista data set, in the format that the name's ending says.

    An earlier file stays whole until the new one is complete. A format that cannot hold all of the
    mesh is refused.
    """
    from tpgrad.formats.writers import write_dataset

    write_dataset(checked_path(path), inputs.dataset(mesh))


def checked_path(path: object) -> Path:
    """A caller's name of a file."""
    if not isinstance(path, str | os.PathLike):
        raise TpgradError(f"the first argument must be a file's name, not a {type(path).__name__}")
    return Path(path)
