"""Meshes on which gradients go wrong, and VTK's filter to compare with.

`python -m tests.hard_meshes` prints the table of docs/which-method.md.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyvista
from scipy.spatial.transform import Rotation

import tpgrad
from tests.meshes import (
    bend,
    cell_list,
    cells_of,
    curved,
    high_order,
    in_3d,
    jittered,
    l_shape,
    lattice,
    uneven,
    unstructured,
    with_inner_nodes,
)


def graded(cells, ratio):
    """Nodes on [0, 1] whose last cell is `ratio` times as wide as the first."""
    widths = ratio ** np.linspace(0, 1, cells)
    return np.append(0, widths.cumsum()) / widths.sum()


def polar(radii, angles):
    r, angle = np.moveaxis(lattice(radii, angles), -1, 0)
    return np.stack([r * np.cos(angle), r * np.sin(angle)], axis=-1)


def joined(mesh):
    """`mesh` with one point in each place."""
    _, first, index = np.unique(
        np.asarray(mesh.points).round(11) + 0, axis=0, return_index=True, return_inverse=True
    )
    cells = index.ravel()[mesh.cell_connectivity].reshape(mesh.n_cells, -1)
    return unstructured(np.asarray(mesh.points)[first], cells)


def united(*blocks):
    """The blocks of points as one mesh."""
    starts = np.cumsum([0, *(block[..., 0].size for block in blocks)])
    cells = [cells_of(block.shape[:-1]) + at for block, at in zip(blocks, starts, strict=False)]
    points = np.concatenate([block.reshape(-1, block.shape[-1]) for block in blocks])
    return joined(unstructured(points, np.concatenate(cells)))


def ring(radii, around):
    return united(polar(radii, np.linspace(0, 2 * np.pi, around + 1)))


def butterfly(cells, ratio=1.0):
    """The unit disc in five blocks, with cells that shrink by `ratio` towards its wall."""
    t = np.linspace(-1, 1, cells + 1)
    side, arc = 0.4 * (1 + 1j * t), np.exp(0.25j * np.pi * t)
    outer = side + np.multiply.outer(1 - graded(cells, ratio)[::-1], arc - side)
    turned = (outer * 1j**quarter for quarter in range(4))
    return united(0.4 * lattice(t, t), *(np.stack([z.real, z.imag], -1) for z in turned))


def refined(cells, dim=2, ratio=2, part=lambda centres: centres[:, 0] > 0.5):
    """The unit square or cube, with the cells in `part` cut `ratio` times along each axis."""
    corners = lattice(*[np.arange(cells) / cells] * dim).reshape(-1, dim)
    counts = np.where(part(corners + 0.5 / cells), ratio, 1)
    boxes = (lattice(*[np.linspace(0, 1 / cells, count + 1)] * dim) for count in counts)
    return united(*(corner + box for corner, box in zip(corners, boxes, strict=True)))


def _swept(front, back, flat):
    cells = flat.cell_connectivity.reshape(-1, 4)
    return unstructured(np.vstack([front, back]), np.hstack([cells, cells + len(front)]))


def extruded(flat, thickness):
    """One hex on each quad of a mesh in the xy-plane. The points of the back follow the front's."""
    return _swept(flat.points, np.add(flat.points, [0, 0, thickness]), flat)


def revolved(flat, degrees, prisms=False):
    """A wedge about the x axis. Cells on the axis are collapsed hexes, or prisms."""
    (x, r, _), half = np.transpose(flat.points), np.radians(degrees) / 2
    sides = (np.c_[x, r * np.cos(half), sign * r * np.sin(half)] for sign in (-1, 1))
    mesh = joined(_swept(*sides, flat))
    if not prisms:
        return mesh
    cells = mesh.cell_connectivity.reshape(-1, 8)
    on_axis = cells[:, 0] == cells[:, 4]  # for a mesh from `cell_list`, with r on its second axis
    kinds = {12: cells[~on_axis], 13: cells[on_axis][:, [0, 7, 3, 1, 6, 2]]}
    return pyvista.UnstructuredGrid(kinds, mesh.points)


def centres(mesh):
    return np.asarray(mesh.cell_centers().points, float)


def gradient_of(field, points):
    """To rounding, by a complex step."""
    return np.stack([field(points + 1e-30j * step).imag / 1e-30 for step in np.eye(3)], axis=-1)


def with_vtk(mesh, values, on_cells=False, at="points"):
    """ParaView's Gradient filter, and for cell values at points, then Cell Data to Point Data."""
    mesh = mesh.copy()
    mesh.clear_data()
    (mesh.cell_data if on_cells else mesh.point_data)["u"] = values
    result = mesh.compute_derivative("u", preference="cell" if on_cells else "point")
    if on_cells and at == "points":
        result = result.cell_data_to_point_data()
    return np.asarray(result["gradient"])


class Problem(NamedTuple):
    """A mesh, and a field on it as a function of points `(n, 3)`."""

    mesh: pyvista.DataSet
    field: Callable
    sites: np.ndarray  # where a solver's cell values would lie

    def errors(self, on_cells=False, at="points", **options):
        """The largest errors of `recover` and of VTK, as fractions of the largest gradient."""
        mesh, points = self.mesh.copy(), np.asarray(self.mesh.points, float)
        values = self.field(self.sites if on_cells else points)
        (mesh.cell_data if on_cells else mesh.point_data)["u"] = values
        exact = gradient_of(self.field, points if at == "points" else self.sites)
        results = (
            tpgrad.recover(mesh, "u", at=at, **options)["u_gradient"],
            with_vtk(mesh, values, on_cells, at),
        )
        size = np.linalg.norm(exact, axis=1).max()
        return [np.linalg.norm(result - exact, axis=1).max() / size for result in results]


def radius(points):
    return np.sqrt(points[:, 0] ** 2 + points[:, 1] ** 2)


def draw(kind, seed, finer=1):
    """A random problem of one of `KINDS`, turned at random in space, and so many times `finer`."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    cells, ratio = finer * int(random.integers(6, 13)), 10 ** random.uniform(1, 4)
    waves, phases = random.uniform(-2, 2, (3, 3)), random.uniform(0, 6, 3)

    def waving(points):
        return np.sin(points @ waves[: points.shape[1]] + phases).sum(axis=1)

    def in_plane(points):
        return waving(points[:, :2])

    def of_revolution(points):
        return waving(np.c_[points[:, 0], points[:, 1] ** 2 + points[:, 2] ** 2])

    cut = l_shape if random.random() < 0.5 else cell_list
    spacing = uneven(cells + 1, seed) if random.random() < 0.5 else np.linspace(0, 1, cells + 1)
    layers = 1 + graded(4 * cells, ratio)
    flats = [
        lambda: cut(bend(lattice(spacing, spacing))),
        lambda: cut(jittered(cells + 1, cells + 1)),
        lambda: cut(polar(layers, spacing)),
        lambda: butterfly(cells, ratio**0.5),
    ]
    if kind == "thin":
        mesh, field = extruded(flats[seed % 4](), 10 ** random.uniform(-3, 0)), in_plane
    elif kind == "wedge":
        flat = cut(lattice(spacing, 1 - graded(cells, ratio**0.5)[::-1]))
        mesh, field = revolved(flat, random.uniform(0.5, 5), seed % 2), of_revolution
    elif kind == "graded":
        mesh, field = flats[2 + seed % 2](), in_plane
    elif kind == "boundary layer":
        depth = 10 * (layers[1] - 1)
        mesh = cut(polar(layers, spacing))

        def field(points):
            return np.exp((1 - radius(points)) / depth) * (
                4 + in_plane(points / radius(points)[:, None])
            )

    elif kind == "curved":
        turns = lattice(1 + graded(cells, ratio**0.25) / 4, spacing - 0.5, spacing[::2] - 0.5)
        directions = np.concatenate([turns[..., 1:], np.ones_like(turns[..., :1])], axis=-1)
        mesh, field = (
            cut(turns[..., :1] * directions / np.linalg.norm(directions, axis=-1, keepdims=True)),
            waving,
        )
    elif kind == "coarse":
        shape = random.integers(3, 5, 2 + seed % 2)
        mesh, field = cut(curved(*shape) / 2), waving if seed % 2 else in_plane
    elif kind == "quadratic":
        local = with_inner_nodes(graded(cells // 3, ratio**0.25), [0, 0.5, 1])
        points, dim = polar(1 + local, local[::-1]), 2 + seed % 2
        if dim == 3:
            points = in_3d(points)[:, :, None] + np.outer([0, 0.1, 0.2], [0, 0, 1])
        mesh, field = high_order(points, [23, 25, 28, 29][seed % 4], 2), in_plane
    elif kind == "ring":
        mesh, field = ring(1 + graded(cells, ratio**0.5), 4 * cells), in_plane
    else:
        centre, dim = random.random(3), 2 + seed % 2

        def inside(points):
            return np.linalg.norm(points - centre[:dim], axis=1) < 0.45

        mesh = refined(cells // (dim - 1) + 1, dim, int(random.integers(2, 4)), inside)
        field = waving if dim == 3 else in_plane
    sites = centres(mesh)
    if kind == "boundary layer":  # a solver knows the distance from its polygon, not from the arc
        radii = radius(mesh.points)[mesh.cell_connectivity].reshape(mesh.n_cells, -1).mean(axis=1)
        sites *= (radii / radius(sites))[:, None]
    turn = Rotation.random(random_state=seed).as_matrix() if seed % 3 else np.eye(3)
    mesh.points = mesh.points @ turn
    return Problem(mesh, lambda points: field(points @ turn.T), sites @ turn)


KINDS = (
    "thin", "wedge", "graded", "boundary layer", "curved", "coarse", "quadratic", "ring", "hanging"
)  # fmt: skip


def survey(kind, draws=12):
    """Errors `(draws, 2)`, ours and VTK's, for each way of calling `recover`."""
    calls = {
        "default": {},
        "auto": {"method": "auto"},
        "spr": {"method": "spr"},
        "cell values": {"on_cells": True},
        "at cells": {"on_cells": True, "at": "cells"},
    }
    problems = [draw(kind, seed) for seed in range(draws)]
    return {name: np.array([p.errors(**call) for p in problems]) for name, call in calls.items()}


def auto_over_the_better(mesh, field):
    """The root mean square error of "auto", over the lesser of the default's and ppr's."""
    parts = mesh if isinstance(mesh, pyvista.MultiBlock) else [mesh]
    points = np.vstack([part.points for part in parts]).astype(float)
    u, exact = field(points), gradient_of(field, points)
    auto, *others = (
        np.sqrt(np.nanmean((tpgrad.gradient(u, mesh, method=method) - exact) ** 2))
        for method in ("auto", "biorthogonal", "ppr")
    )
    return auto / min(others)


def table_row(kind, errors):
    """The row of docs/which-method.md: median errors, and the worst ratio to VTK's."""

    def entry(name):
        ours, theirs = errors[name].T
        return f"{percent(ours)} ({(ours / theirs).max():.1f}×)"

    def percent(values):
        return f"{float(f'{100 * np.median(values):.2g}'):g}%"

    points, cells = (percent(errors[name][:, 1]) for name in ("default", "cell values"))
    columns = kind, points, entry("default"), entry("auto"), cells, entry("cell values")
    return f"| {' | '.join(columns)} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", tpgrad.TpgradWarning)
    for name in KINDS:
        print(table_row(name, survey(name)))
