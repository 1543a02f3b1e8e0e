"""One axis of values as a mesh of quads or hexes, in each way that a mesh can be stored."""

import numpy as np
import pyvista

import tpgrad
from tests.meshes import (
    as_meshio,
    cell_list,
    close,
    exploded,
    lattice,
    scrambled,
    structured,
)
from tpgrad import Grid

STORAGES = {
    "rectilinear": lambda axes: pyvista.RectilinearGrid(*axes),
    "structured": lambda axes: structured(lattice(*axes)),
    "pixels": lambda axes: pyvista.RectilinearGrid(*axes).cast_to_unstructured_grid(),
    "scrambled": lambda axes: scrambled(cell_list(lattice(*axes)))[0],
    "exploded": lambda axes: exploded(cell_list(lattice(*axes)))[0],
    "meshio": lambda axes: as_meshio(cell_list(lattice(*axes)), len(axes)),
}


def check_slopes(along_x, x, u, expected, **options):
    close(tpgrad.gradient(u, Grid(x), **options)[:, 0], expected)
    mesh, index = along_x(x)
    gradient = tpgrad.gradient(np.array(u)[index], mesh, **options)
    close(gradient, np.outer(np.array(expected)[index], np.eye(gradient.shape[1])[0]))


def cell_values(mesh, edges, values):
    centres = pyvista.wrap(mesh).cell_centers().points[:, 0]
    return np.array(values)[np.searchsorted(edges, centres) - 1]
