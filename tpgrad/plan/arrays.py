"""Run a plan on arrays in its geometry's order, which may be complex and may have holes."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.core.space import Test
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.view import View
from tpgrad.plan.choice import Plan
from tpgrad.schemes import holes
from tpgrad.schemes.method import RINGS, Method
from tpgrad.schemes.orthogonal import FADING
from tpgrad.schemes.ppr import Ppr
from tpgrad.schemes.transfer import transfer
from tpgrad.tensor import rectilinear
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.lattice import wrapped
from tpgrad.tensor.slabs import empty_gradient


def gradient(plan: Plan, u: Array, method: Method, out: Array | None = None) -> Array:
    """The gradient `u.shape + (dim,)` of `u`, `shape + components`."""
    geometry, operator = plan.geometry, plan.node_gradient(method)
    out = empty_gradient(u, geometry.dim) if out is None else out
    if np.iscomplexobj(u):
        u = _with_shared_holes(u)
        gradient(plan, u.real, method, out.real)
        gradient(plan, u.imag, method, out.imag)
    elif u.size and not operator.apply(u, out):
        if geometry.grid and geometry.grid.periodic:
            longer, take, pick = _unrolled(geometry.grid, method.rings(geometry.degree))
            flat = gradient(longer, u.reshape(geometry.size, -1)[take], method)
            out[...] = flat.reshape(take.size, -1)[pick].reshape(out.shape)
            return out
        if (other := plan.node_gradient(method, has_holes=True)) is not operator:
            other.apply(u, out)
        holes.mend_gradient(geometry, method, u, out)
    return out


def hessian(plan: Plan, u: Array) -> Array:
    """The Hessian, `u.shape + (dim, dim)`: symmetric, and exact for quadratics.

    In general it is ppr applied twice. A straight grid has compact second differences, which are
    more accurate, wherever they touch no hole.
    """
    geometry = plan.geometry
    if np.iscomplexobj(u):
        return by_parts(functools.partial(hessian, plan), u)

    def by_fits() -> Array:
        is_surface = 0 < geometry.cell_dim < geometry.dim
        surface = geometry.points.reshape(*geometry.shape, -1) if is_surface else None
        return twice(lambda field: gradient(plan, field, Ppr()), u, surface)

    if not (geometry.grid and geometry.is_straight):
        return by_fits()
    compact = rectilinear.hessian(geometry.grid, u)
    spoiled = ~(np.isfinite(compact).all(axis=(-1, -2)) & np.isfinite(u))
    if spoiled.any():
        compact[spoiled] = by_fits()[spoiled]
    return compact


def to_nodes(plan: Plan, values: Array, test: Test | None, count: int) -> Array:
    """Nodal values `(n, c)` from `values` `(cells, count^k, c)` at Gauss points."""
    geometry = plan.geometry
    if np.iscomplexobj(values):
        return by_parts(lambda part: to_nodes(plan, part, test, count), values)
    out = np.empty((geometry.size, values.shape[-1], 1), values.dtype)
    if plan.transfer(test, count).apply(values, out):
        return out[..., 0]
    if (grid := geometry.grid) and grid.periodic:
        margin = FADING if test == "hat" else RINGS + 1
        longer, _, pick = _unrolled(grid, margin)
        widths = [(margin * bool(space.period),) * 2 for space in grid.spaces]
        return np.asarray(
            to_nodes(longer, values[wrapped(grid.cell_shape, widths)[0].ravel()], test, count)[pick]
        )
    build = functools.partial(transfer, test=test, count=count)
    holes.mend_transfer(geometry, build, test != "hat", values, out[..., 0])
    return out[..., 0]


def twice(derivative: Callable[[Array], Array], u: Array, surface: Array | None) -> Array:
    """The symmetric part of a gradient's gradient. `surface` has the sites, if they lie on one."""
    second = derivative(derivative(u))
    if surface is not None:
        # On a curved surface the gradient also turns out of it, which is no part of the Hessian.
        project = derivative(surface.astype(float)).astype(u.dtype)
        project = np.expand_dims(project, tuple(range(surface.ndim - 1, u.ndim)))
        second = project @ second @ project
    symmetric: Array = (second + np.swapaxes(second, -1, -2)) / 2
    return symmetric


def by_parts(operation: Callable[[Array], Array], u: Array) -> Array:
    """Apply a real linear operation to `u`, which may be complex."""
    if not np.iscomplexobj(u):
        return operation(u)
    u = _with_shared_holes(u)
    result = operation(u.real).astype(u.dtype)
    result.imag = operation(u.imag)
    return result


def _with_shared_holes(u: Array) -> Array:
    finite = np.isfinite(u)
    return u if finite.all() else np.where(finite, u, u.dtype.type(complex(np.nan, np.nan)))


def _unrolled(grid: Grid, cells: int) -> tuple[Plan, Array, Array]:
    """The plan of `grid.unrolled`, whose cells can be listed, and its numberings."""
    longer, take, pick = grid.unrolled(cells)
    return Plan(View.of(Geometry(longer))), take, pick
