"""Meshes on which gradients go wrong, and VTK's filter to compare with."""

import numpy as np
import pyvista

from tests.meshes import cells_of, lattice, unstructured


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
        np.asarray(mesh.points).round(12) + 0, axis=0, return_index=True, return_inverse=True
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
