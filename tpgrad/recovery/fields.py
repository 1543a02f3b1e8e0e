"""The operations on a field over a `Domain`. A field is a real or complex floating-point array."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tpgrad.arrays import Array
from tpgrad.core.scheme import Scheme
from tpgrad.recovery import holes
from tpgrad.recovery.by_faces import FaceDomain
from tpgrad.recovery.domain import Domain, GridDomain
from tpgrad.tensor import rectilinear
from tpgrad.tensor.grid import Grid
from tpgrad.tensor.slabs import empty_gradient


def gradient(domain: Domain, u: Array, scheme: Scheme, out: Array | None = None) -> Array:
    """The recovered gradient, `u.shape + (dim,)`."""
    recovery = domain.recovery(scheme)
    out = empty_gradient(u, domain.dim) if out is None else out
    if np.iscomplexobj(u):
        u = _with_shared_holes(u)
        gradient(domain, u.real, scheme, out.real)
        gradient(domain, u.imag, scheme, out.imag)
    elif u.size and not recovery.apply(u, out):
        if domain.grid and domain.grid.periodic:
            unrolled = _Unrolled(domain.grid, holes.reach(scheme, domain.degree))
            out[...] = unrolled.trim(gradient(unrolled.domain, unrolled.nodal(u), scheme))
        else:
            holes.mend_gradient(domain, scheme, u, out)
    return out


def hessian(domain: Domain, u: Array) -> Array:
    """The recovered Hessian, `u.shape + (dim, dim)`: symmetric, and exact for quadratics.

    In general it is ppr applied twice. A straight grid has compact second differences, which are
    more accurate, wherever they touch no hole.
    """
    if np.iscomplexobj(u):
        return by_parts(lambda part: hessian(domain, part), u)
    if not domain.grid or domain.grid.directions is None:
        return _twice(domain, u)
    compact = rectilinear.hessian(domain.grid, u)
    spoiled = ~(np.isfinite(compact).all(axis=(-1, -2)) & np.isfinite(u))
    if spoiled.any():
        compact[spoiled] = _twice(domain, u)[spoiled]
    return compact


def to_nodes(domain: Domain, values: Array, method: str, count: int) -> Array:
    """Nodal values `shape + (c,)` from `cell_shape + (count^k, c)` values at Gauss points."""
    if np.iscomplexobj(values):
        return by_parts(lambda part: to_nodes(domain, part, method, count), values)
    out = np.ascontiguousarray(domain.transfer(method, count)(values), values.dtype)
    if np.isfinite(out).all():
        return out
    if domain.grid and domain.grid.periodic:
        unrolled = _Unrolled(domain.grid, holes.reach(Scheme(method), domain.degree))
        return unrolled.trim(to_nodes(unrolled.domain, unrolled.cellwise(values), method, count))
    holes.mend_transfer(domain, method, count, values, out)
    return out


def _twice(domain: Domain, u: Array) -> Array:
    points = None
    if 0 < domain.cell_dim < domain.dim:
        points = domain.places(False)
    scheme = Scheme.choose(None) if isinstance(domain, FaceDomain) else Scheme("ppr")
    return twice(lambda field: gradient(domain, field, scheme), u, points)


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


def _with_shared_holes(u: Array) -> Array:
    finite = np.isfinite(u)
    return u if finite.all() else np.where(finite, u, u.dtype.type(complex(np.nan, np.nan)))


def by_parts(operation: Callable[[Array], Array], u: Array) -> Array:
    """Apply a real linear operation to `u`, which may be complex."""
    if not np.iscomplexobj(u):
        return operation(u)
    u = _with_shared_holes(u)
    result = operation(u.real).astype(u.dtype)
    result.imag = operation(u.imag)
    return result


class _Unrolled:
    """A periodic grid continued `cells` past both ends, so that its cells can be listed."""

    def __init__(self, grid: Grid, cells: int) -> None:
        self.grid = grid
        self.margins = [cells if space.period else 0 for space in grid.spaces]
        p = grid.degree
        pairs = zip(self.margins, grid.shape, strict=True)
        self.domain = GridDomain(
            grid.window([range(-m * p, n + m * p + 1) if m else None for m, n in pairs])
        )

    def nodal(self, u: Array) -> Array:
        widths = [(m * self.grid.degree, m * self.grid.degree + bool(m)) for m in self.margins]
        return np.pad(u, widths + [(0, 0)] * (u.ndim - len(widths)), mode="wrap")

    def cellwise(self, values: Array) -> Array:
        return np.pad(values, [(m, m) for m in self.margins] + [(0, 0)] * 2, mode="wrap")

    def trim(self, result: Array) -> Array:
        starts = [margin * self.grid.degree for margin in self.margins]
        return result[tuple(slice(s, s + n) for s, n in zip(starts, self.grid.shape, strict=True))]
