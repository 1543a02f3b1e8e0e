"""The functions on arrays.

Wherever they take a `grid`, a `meshio.Mesh` or a PyVista data set serves too. A field then has one
row a point, in the mesh's own order, and `dim` is the number of columns of the mesh's points.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from tpgrad.api import inputs, labelled
from tpgrad.api.declarations import GradientOptions, Names
from tpgrad.api.signatures import Geometry, Labelled
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, unknown
from tpgrad.field import Field
from tpgrad.plan import arrays, fields, words
from tpgrad.plan.choice import Plan
from tpgrad.plan.methods import DEFAULT, choose
from tpgrad.quantities import derived
from tpgrad.quantities.estimate import ErrorEstimate, estimate
from tpgrad.quantities.table import OF_GRADIENTS
from tpgrad.tensor.grid import Grid

if TYPE_CHECKING:
    import dask.array
    import xarray
    from typing_extensions import Unpack

    from tpgrad.plan.linear_operator import GradientOperator


# An overload for NumPy comes first, as that for a library which is not installed matches anything.
@overload
def gradient(
    u: Array, grid: Geometry, *, out: Array | None = None, **options: Unpack[GradientOptions]
) -> Array: ...
@overload
def gradient(
    u: Labelled, grid: Geometry | Names | None = None, **options: Unpack[GradientOptions]
) -> Labelled: ...
@overload
def gradient(
    u: dask.array.Array, grid: Grid, **options: Unpack[GradientOptions]
) -> dask.array.Array: ...
@overload
def gradient(
    u: ArrayLike, grid: Geometry, *, out: Array | None = None, **options: Unpack[GradientOptions]
) -> Array: ...
def gradient(
    u: Any,
    grid: Any = None,
    *,
    method: str | None = None,
    edge_order: int | None = None,
    order: int | None = None,
    out: Array | None = None,
    merge: bool | None = None,
) -> Any:
    """Recover the gradient of a field from its values at the nodes.

    Parameters
    ----------
    u : array, `grid.shape + components`
        NaN and masked values are holes, which act as boundaries. A Dask array gives a lazy result
        and an xarray `DataArray` a labelled one. A `Dataset` gives one for each variable.
    grid : Grid, meshio.Mesh or PyVista data set
        For a `DataArray`: leave it out to use the coordinates, or list those that you mean.
    method : {"biorthogonal", "orthogonal", "ppr", "spr", "auto"}
        The paper's oblique projection, the L2 projection, polynomial-preserving recovery,
        superconvergent patch recovery, or at each node the most accurate there. The default is
        "biorthogonal", unless `order` is given.
    edge_order : {2, 1}
        For "biorthogonal": 2 corrects the boundary to second order; 1 is the paper's operator.
    order : {2, 4, 6, 8}
        For "ppr" on a structured block: the order of wider stencils.
    out : array, optional
        Where to put the result. It must have the result's shape and type.
    merge : bool, optional
        Join a mesh's repeated points always, or never. By default they join where `u` agrees.

    Returns
    -------
    array, `u.shape + (dim,)`
        `g[..., i, j]` is ∂u_i/∂x_j. Single precision stays single, and integers become double.

    Examples
    --------
    >>> x, y = np.array([0.0, 1, 3]), np.array([0.0, 2])
    >>> gradient(x[:, None] ** 2 + y, Grid(x, y), method="ppr")[1, 0]
    array([2., 1.])
    """
    if labelled.is_labelled(u):
        if out is not None:
            raise TpgradError("out cannot be used with a DataArray; pass its values")
        options: GradientOptions = {
            "method": method,
            "edge_order": edge_order,
            "order": order,
            "merge": merge,
        }
        return labelled.apply(functools.partial(gradient, **options), u, grid, "gradient")
    chosen = choose(method, edge_order, order)
    if inputs.is_instance(u, "dask.array", "Array"):
        from tpgrad.plan import chunked

        return chunked.gradient(grid, _lazy_field(u, grid, out, merge), chosen)
    recovery = inputs.point_field(inputs.survey(grid, merge), u, chosen)
    words.note_mesh(recovery.view, chosen, recovery.at_centres)
    if out is None:
        return recovery.stored(recovery.gradient())
    _check_out(out, inputs.numbers(u), recovery.geometry.dim)
    nodes = recovery.view.nodes
    if nodes.shape == nodes.stored_shape and nodes.source is None and not recovery.at_centres:
        return arrays.gradient(recovery.plan, recovery.nodal, chosen, out)
    out[...] = recovery.stored(recovery.gradient())
    return out


@overload
def hessian(u: Array, grid: Geometry, *, merge: bool | None = None) -> Array: ...
@overload
def hessian(
    u: Labelled, grid: Geometry | Names | None = None, *, merge: bool | None = None
) -> Labelled: ...
@overload
def hessian(u: dask.array.Array, grid: Grid, *, merge: bool | None = None) -> dask.array.Array: ...
@overload
def hessian(u: ArrayLike, grid: Geometry, *, merge: bool | None = None) -> Array: ...
def hessian(u: Any, grid: Any = None, *, merge: bool | None = None) -> Any:
    """Recover the second derivatives of a field, `u.shape + (dim, dim)`.

    The result is symmetric, and exact for quadratics at every node on any spacing. The arguments
    are as for `gradient`.

    Examples
    --------
    >>> x = np.array([0.0, 1, 3, 4])
    >>> hessian(x**2, Grid(x)).ravel().round(12)
    array([2., 2., 2., 2.])
    """
    if labelled.is_labelled(u):
        return labelled.apply(functools.partial(hessian, merge=merge), u, grid, "hessian")
    if inputs.is_instance(u, "dask.array", "Array"):
        from tpgrad.plan import chunked

        return chunked.hessian(grid, _lazy_field(u, grid, None, merge))
    recovery = inputs.point_field(inputs.survey(grid, merge), u, DEFAULT)
    return recovery.stored(recovery.hessian())


@overload
def derive(gradient: Array, name: str) -> Array: ...
@overload
def derive(gradient: xarray.DataArray, name: str) -> xarray.DataArray: ...
@overload
def derive(gradient: ArrayLike, name: str) -> Array: ...
def derive(gradient: Any, name: str) -> Any:
    """The "divergence", "curl", "strain", "q_criterion" or "green_strain" of a vector's gradient.

    `gradient` is `(..., c, dim)`, with c and dim each 2 or 3. Two components are x and y. A
    `DataArray` from `tpgrad.gradient` is read by its labels, and gives a labelled result.

    Examples
    --------
    >>> derive([[0.0, -1.0], [1.0, 0.0]], "curl")
    array([0., 0., 2.])
    """
    if name not in OF_GRADIENTS:
        raise unknown("derived quantity", name, OF_GRADIENTS)
    if inputs.is_instance(gradient, "xarray", "DataArray") and "direction" in gradient.coords:
        return labelled.derive(gradient, name)
    values = inputs.numbers(gradient, "the gradient")
    if values.ndim < 2 or not set(values.shape[-2:]) <= {2, 3}:
        raise TpgradError(
            f"the {name} needs the gradient of a vector, not the shape {values.shape}"
        )
    if values.shape[-2:] == (2, 3) and np.nan_to_num(values[..., 2]).any():
        raise TpgradError("the vector has 2 components and varies along z; give it all 3")
    return OF_GRADIENTS[name](derived.padded(values, max(values.shape[-2:])))


def to_nodes(
    cell_values: ArrayLike,
    grid: Geometry,
    *,
    method: str = "biorthogonal",
    gauss: int | None = None,
    merge: bool | None = None,
) -> Array:
    """Project values in the cells, at their centres or Gauss points, to the nodes.

    Parameters
    ----------
    cell_values : array, `cell_shape + components`
        On a `Grid`, an array q times as long along every axis holds values at q Gauss points.
    grid, merge
        As for `gradient`.
    method : {"biorthogonal", "orthogonal", "ppr"}
        "biorthogonal" cannot overshoot cell constants; "ppr" is exact for linear fields. "spr"
        and "auto" mean "ppr" here.
    gauss : int, optional
        The number q of Gauss points along each axis of a cell. `cell_values` is then
        `cell_shape + (q**k,) + components`, with the cell's first axis running fastest.

    Returns
    -------
    array, `grid.shape + components`

    Examples
    --------
    >>> to_nodes([0.5, 2], Grid([0, 1, 3]), method="ppr").round(12) + 0
    array([0., 1., 3.])
    """
    chosen = choose(method)
    values = inputs.numbers(inputs.joined_blocks(cell_values, grid), "cell_values")
    if isinstance(grid, Grid) and gauss is None:
        values, gauss = _gathered_by_cell(values, grid)
    surveyed = inputs.survey(grid, merge)
    inputs.check_shape(values.shape, surveyed.stored, "cell_values", cells=True)
    inputs.checked_gauss(gauss)
    recovery = fields.projected(surveyed, Field(values, True, "cell_values", gauss), chosen)
    return recovery.stored(recovery.nodal)


def estimate_error(
    u: ArrayLike,
    grid: Geometry,
    *,
    method: str = "ppr",
    edge_order: int | None = None,
    order: int | None = None,
    coefficient: str | ArrayLike | None = None,
    regions: str | ArrayLike | None = None,
    merge: bool | None = None,
) -> ErrorEstimate:
    """Estimate the error of a finite element solution's gradient (Zienkiewicz and Zhu).

    The indicator of a cell K is η_K² = ∫_K k |G u_h − ∇u_h|², where G is the recovery.

    Parameters
    ----------
    u, grid, method, edge_order, order, merge
        As for `gradient`. Above degree 1, only "ppr" and "spr" give a sound estimate.
    coefficient : array or name of a cell field, optional
        The k of each cell, such as a conductivity, for the energy norm.
    regions : array or name of a cell field, optional
        A label for each cell. The gradient is free to jump between regions. "folds" names the
        smooth pieces of a shell.

    Examples
    --------
    >>> x = np.linspace(0, 1, 11)
    >>> round(estimate_error(x**2, Grid(x)).total, 4)  # the true error is h/√3
    0.0577
    """
    chosen = choose(method, edge_order, order)
    surveyed = inputs.survey(grid, merge, inputs.region_labels(regions, grid, merge))
    recovery = inputs.point_field(surveyed, u, chosen)
    words.note_mesh(recovery.view, chosen)
    weights = inputs.cell_array(coefficient, grid)
    if weights is not None:
        weights = inputs.per_cell(
            inputs.numbers(weights, "coefficient"), surveyed.stored, "coefficient"
        )
    return estimate(recovery, chosen, weights, surveyed.stored.hidden)


def operator(
    grid: Geometry,
    *,
    method: str | None = None,
    edge_order: int | None = None,
    order: int | None = None,
    merge: bool | None = None,
) -> GradientOperator:
    """`gradient` as a SciPy `LinearOperator` from `u.ravel()` to `gradient.ravel()`.

    It has an adjoint and `tosparse()`. The mesh is analysed once, so it is also the quick way to
    treat many fields. With no field to consult, repeated points are joined unless `merge=False`.

    Examples
    --------
    >>> operator(Grid([0, 1, 2]), edge_order=1).tosparse().toarray().round(12) + 0
    array([[-1. ,  1. ,  0. ],
           [-0.5,  0. ,  0.5],
           [ 0. , -1. ,  1. ]])
    """
    from tpgrad.plan.linear_operator import GradientOperator

    chosen = choose(method, edge_order, order)
    surveyed = inputs.survey(grid, merge)
    if surveyed.stored.blanked is not None:
        raise TpgradError("a mesh with blanked points has no operator; use gradient")
    view = surveyed.view()
    words.note_mesh(view, chosen)
    return GradientOperator(Plan(view), chosen)


def _lazy_field(u: Any, grid: object, out: Array | None, merge: bool | None) -> Any:
    if not isinstance(grid, Grid) or out is not None or merge:
        raise TpgradError("a Dask array needs a Grid, and takes no out or merge; compute it first")
    if np.isnan(u.shape).any():
        raise TpgradError("the Dask array's shape is unknown; call its compute_chunk_sizes first")
    inputs.check_shape(u.shape, inputs.stored(grid))
    return u.map_blocks(
        inputs.numbers, meta=np.empty((0,) * u.ndim, inputs.working_dtype(u.dtype, "u"))
    )


def _check_out(out: Array, u: Array, dim: int) -> None:
    shape = (*u.shape, dim)
    if not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == u.dtype):
        raise TpgradError(f"out must be a {u.dtype} array of shape {shape}")
    if not out.flags.writeable or np.shares_memory(out, u):
        raise TpgradError("out must be writable, and share no memory with u")


def _gathered_by_cell(values: Array, grid: Grid) -> tuple[Array, int | None]:
    """Values on a grid of Gauss points as `cell_shape + (q^k,) + components`, and q if above 1."""
    rank, axes = len(grid.shape), grid.long_axes
    if not axes or values.ndim < rank or values.shape[:rank] == grid.shape:
        return values, None
    count = values.shape[axes[0]] // grid.cell_shape[axes[0]]
    split = np.array([(n, count if a in axes else 1) for a, n in enumerate(grid.cell_shape)])
    if count < 2 or values.shape[:rank] != tuple(split.prod(axis=1)):
        return values, None
    components = values.shape[rank:]
    values = values.reshape(*split.ravel(), *components)
    values = np.moveaxis(values, range(1, 2 * rank, 2), range(2 * rank - 1, rank - 1, -1))
    return values.reshape(*grid.cell_shape, -1, *components), count
