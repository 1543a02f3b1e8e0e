"""Meshes and fields that the tests share, built without tpgrad."""

import itertools
import re
from pathlib import Path

import meshio
import numpy as np
import pyvista
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).parents[1]
DATA = ROOT / "data"
METHODS = ("biorthogonal", "orthogonal", "ppr")
SLOPE = np.array([1.5, -2.0, 0.75])
TURN = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]


def close(actual, expected, atol=1e-10):
    actual = np.asarray(actual)
    np.testing.assert_allclose(actual, np.broadcast_to(expected, actual.shape), rtol=0, atol=atol)


def assert_in_manual(row, page, keys):
    """The page has this row of a table, known by its first cells, to a unit in the last digits.

    The last column but one is left out. It is VTK's, and changes with VTK's version.
    """
    start = "|".join(row.split("|")[: keys + 1]) + "|"
    lines = (ROOT / "docs" / page).read_text("utf-8").splitlines()
    (printed,) = (line for line in lines if line.startswith(start))
    cells = (line[len(start) :].split("|") for line in (row, printed))
    numbers = (re.findall(r"\d+(?:\.\d+)?", "|".join(own[:-3] + own[-2:])) for own in cells)
    for own, theirs in zip(*numbers, strict=True):
        assert abs(float(own) - float(theirs)) <= 1.01 * 10.0 ** -len(own.partition(".")[2]), row


def uneven(size, seed=0):
    """Nodes on [0, 1] whose cells differ by up to a factor of 3."""
    widths = np.random.default_rng(seed).uniform(1, 3, size - 1)
    return np.append(0, widths.cumsum()) / widths.sum()


def with_inner_nodes(vertices, local):
    """An axis with nodes at the positions `local` in [0, 1] of each cell."""
    cells = vertices[:-1, None] + np.diff(vertices)[:, None] * np.asarray(local)[:-1]
    return np.append(cells, vertices[-1])


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).astype(float)


def bend(points):
    return points + 0.08 * np.sin(2.5 * np.roll(points, 1, axis=-1) + 0.4) * (1 + points / 2)


def curved(*shape):
    return bend(lattice(*(uneven(size, seed) for seed, size in enumerate(shape))))


def jittered(*shape, amount=0.2):
    points = lattice(*(np.linspace(0, 1, size) for size in shape))
    return points + np.random.default_rng(1).uniform(-amount, amount, points.shape) / (
        np.array(shape) - 1
    )


def in_3d(points):
    return np.pad(points, [(0, 0)] * (points.ndim - 1) + [(0, 3 - points.shape[-1])])


def smooth(points):
    return np.sin(points @ [2.0, 1.0, -1.5][: points.shape[-1]]) + np.exp(points[..., 0] / 2)


def smooth_gradient(points):
    wave = np.array([2.0, 1.0, -1.5][: points.shape[-1]])
    gradient = np.cos(points @ wave)[..., None] * wave
    gradient[..., 0] += np.exp(points[..., 0] / 2) / 2
    return gradient


def polynomial(points, degree):
    """A polynomial with every term up to `degree`, and its gradient."""
    slopes = np.random.default_rng(degree).uniform(-1, 1, (4, points.shape[-1]))
    linear = points @ slopes.T + 0.5
    return (linear**degree).sum(axis=-1), degree * linear ** (degree - 1) @ slopes


def cells_of(shape, keep=None):
    """Quads or hexes in VTK's order, on nodes numbered in C order."""
    nodes, dim = np.arange(np.prod(shape)).reshape(shape), len(shape)
    windows = [
        tuple(slice(c, n - 1 + c) for c, n in zip(corner, shape, strict=False))
        for corner in CORNERS
    ]
    cells = np.stack([nodes[window] for window in windows[: 2**dim]], axis=-1)
    return cells.reshape(-1, 2**dim) if keep is None else cells[keep]


def unstructured(points, cells):
    kind = pyvista.CellType.QUAD if cells.shape[1] == 4 else pyvista.CellType.HEXAHEDRON
    return pyvista.UnstructuredGrid({kind: cells}, in_3d(points.reshape(-1, points.shape[-1])))


def cell_list(points):
    return unstructured(points, cells_of(points.shape[:-1]))


def l_shape(points):
    """A block without one corner, so that it is no block."""
    index = np.indices([size - 1 for size in points.shape[:-1]])
    keep = (index[0] < index[0].max() / 2) | (index[1] < index[1].max() / 2)
    used, cells = np.unique(cells_of(points.shape[:-1], keep), return_inverse=True)
    return unstructured(points.reshape(-1, points.shape[-1])[used], cells.reshape(keep.sum(), -1))


def with_polyhedra(points, every=3):
    """A block in which some hexes are stored by their faces."""
    faces = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
    mesh = cell_list(points)
    cells, types = [], np.where(np.arange(mesh.n_cells) % every, 12, 42)
    for kind, nodes in zip(types, mesh.cell_connectivity.reshape(-1, 8), strict=True):
        own = [6, *np.c_[[4] * 6, nodes[faces]].ravel()] if kind == 42 else nodes
        cells += [len(own), *own]
    return pyvista.UnstructuredGrid(cells, types.astype(np.uint8), mesh.points)


def finite_volumes(mesh, fields, patches=None):
    """`mesh` as foamToVTK exports it, with `fields`, functions by name, in cells and on faces."""
    patches = patches or {"walls": mesh.extract_surface(algorithm="dataset_surface")}
    parts = [part.copy() for part in (mesh, *patches.values())]
    for part in parts:
        part.clear_data()
        for name, field in fields.items():
            part.cell_data[name] = field(part.cell_centers().points)
    boundary = pyvista.MultiBlock(dict(zip(patches, parts[1:], strict=True)))
    return pyvista.MultiBlock({"internal": parts[0], "boundary": boundary})


def structured(points):
    """The structured grid with these points, in C order."""
    grid = pyvista.StructuredGrid()
    grid.dimensions = (*points.shape[-2::-1], 1, 1)[:3]
    grid.points = in_3d(points.reshape(-1, points.shape[-1]))
    return grid


def as_meshio(mesh, dim=3):
    cells = mesh.cell_connectivity.reshape(mesh.n_cells, -1)
    return meshio.Mesh(
        np.array(mesh.points)[:, :dim], [("quad" if cells.shape[1] == 4 else "hexahedron", cells)]
    )


def scrambled(mesh, seed=0):
    """The same cells, renumbered and each turned or mirrored; and each point's old index."""
    random = np.random.default_rng(seed)
    cells = mesh.cell_connectivity.reshape(mesh.n_cells, -1)
    dim = 2 if cells.shape[1] == 4 else 3
    corners = [corner[:dim] for corner in CORNERS[: 2**dim]]
    symmetries = np.array(
        [
            [
                corners.index(tuple(corner[a] ^ f for a, f in zip(axes, flips, strict=True)))
                for corner in corners
            ]
            for axes in itertools.permutations(range(dim))
            for flips in itertools.product((0, 1), repeat=dim)
        ]
    )
    cells = np.take_along_axis(cells, random.choice(symmetries, len(cells)), axis=1)
    order = random.permutation(mesh.n_points)
    return unstructured(
        np.array(mesh.points)[order], random.permutation(np.argsort(order)[cells])
    ), order


def exploded(mesh):
    """Every cell with points of its own, as deal.II writes them; and each point's old index."""
    source = mesh.cell_connectivity
    return unstructured(
        np.array(mesh.points)[source], np.arange(len(source)).reshape(mesh.n_cells, -1)
    ), source


def high_order(points, kind, degree):
    """A block of higher-order cells, with the nodes in the order of VTK's own reference cell."""
    from vtkmodules.vtkCommonDataModel import vtkGenericCell

    dim, cell = points.ndim - 1, vtkGenericCell.InstantiateCell(kind)
    if kind in (70, 72):
        cell.GetPoints().SetNumberOfPoints((degree + 1) ** dim)
        cell.GetPointIds().SetNumberOfIds((degree + 1) ** dim)
        cell.SetUniformOrderFromNumPoints((degree + 1) ** dim)
    local = np.rint(np.reshape(cell.GetParametricCoords(), (-1, 3))[:, :dim] * degree).astype(int)
    firsts = degree * np.indices([(n - 1) // degree for n in points.shape[:-1]]).reshape(dim, -1, 1)
    used, cells = np.unique(
        np.ravel_multi_index(firsts + local.T[:, None], points.shape[:-1]), return_inverse=True
    )
    cells = np.insert(cells.reshape(-1, len(local)), 0, len(local), axis=1)
    return pyvista.UnstructuredGrid(
        cells.ravel(), [kind] * len(cells), in_3d(points.reshape(-1, points.shape[-1])[used])
    )


def with_field(mesh, function=smooth, name="u"):
    mesh.point_data[name] = function(np.asarray(mesh.points, float))
    return mesh


def rate(sizes, errors):
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]
