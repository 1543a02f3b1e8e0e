"""Timing, and the meshes and rivals that the benchmarks share."""

import gc
import os
import platform
import re
import statistics
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pyvista
from vtkmodules.vtkCommonCore import vtkSMPTools
from vtkmodules.vtkCommonDataModel import vtkQuadraticHexahedron

THREADS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
vtkSMPTools.SetBackend("STDThread")


def medians(jobs, repeats=3):
    """Median seconds of each job, over two turns of `repeats` runs.

    With turns, a slow spell hits all jobs alike. Within a turn a job finds its memory at hand,
    which a virtual machine may have handed back during a long run of its rival.
    """
    times = {name: [] for name in jobs}
    for name, job in [*jobs.items()] * 2:
        for _ in range(repeats):
            gc.collect()
            start = time.perf_counter()
            result = job()
            times[name].append(time.perf_counter() - start)
            del result
    return {name: statistics.median(values) for name, values in times.items()}


def peak_memory(command, cap=0, **settings):
    """That in MiB of the largest process of a `command`, or `None` if it fails under a `cap`.

    A small process starts it, as a child's peak begins at its parent's size.
    """
    script = f"""import resource, subprocess, sys
if {cap}: resource.setrlimit(resource.RLIMIT_DATA, ({cap}, {cap}))
if not subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode:
    print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10)"""
    printed = subprocess.check_output([sys.executable, "-c", script, *command], **settings)
    return int(printed) if printed else None


def field(x, y, z=0.0):
    return np.sin(2 * x + y) + z * z


def gradient_at(points):
    wave = np.cos(2 * points[:, 0] + points[:, 1])
    return np.column_stack([2 * wave, wave, *(2 * points[:, 2:].T)])


def check(gradient, points, tolerance, work=""):
    """Stop unless `gradient` is that of `field`: outside holes, and for a `shell` along it."""
    points = points.reshape(-1, points.shape[-1])
    exact = gradient_at(points)
    errors = np.reshape(gradient, (len(points), -1))[:, : exact.shape[1]] - exact
    if "shell" in work:
        x, y, _ = points.T
        slopes = [0.4 * np.cos(2 * x) * np.cos(y), -0.2 * np.sin(2 * x) * np.sin(y)]
        errors = errors[:, :2] + errors[:, 2:] * np.transpose(slopes)
    if "ball" in work:
        errors = errors[np.linalg.norm(points - 0.5, axis=1) > 0.22]
    assert (error := np.abs(errors).max()) < tolerance, f"{work}: the error is {error:.2g}"


def graded(n):
    return np.expm1(np.linspace(0, 1, n)) / np.expm1(1)


def curved_points(n, dim=3):
    points = np.stack(np.meshgrid(*[graded(n)] * dim, indexing="ij"), axis=-1)
    return points + 0.05 * np.sin(3 * np.roll(points, 1, axis=-1))


def structured(points):
    """The VTK grid whose points are `points`, in the same order."""
    grid = pyvista.StructuredGrid()
    grid.dimensions = (*points.shape[-2::-1], 1)[:3]
    grid.points = np.pad(points.reshape(-1, points.shape[-1]), [(0, 0), (0, 3 - points.shape[-1])])
    return with_field(grid)


def hexes(points, cells):
    """The cells of 4 or 8 nodes, on those of `points` that they use."""
    used, index = np.unique(cells, return_inverse=True)
    kind = pyvista.CellType.HEXAHEDRON if cells.shape[1] == 8 else pyvista.CellType.QUAD
    return with_field(pyvista.UnstructuredGrid({kind: index.reshape(cells.shape)}, points[used]))


def with_field(mesh):
    mesh.point_data["u"] = field(*mesh.points.T)
    return mesh


def on_cells(mesh):
    """`mesh` with the field on its cells instead."""
    mesh = mesh.copy(deep=False)
    mesh.clear_data()
    mesh.cell_data["u"] = field(*mesh.cell_centers().points.T)
    return mesh


def listed(points, notched=False):
    """A block's cells as a list; without a notch along one edge if they are to be no block."""
    mesh = structured(points).cast_to_unstructured_grid()
    cells = mesh.cell_connectivity.reshape(mesh.n_cells, -1)
    if notched:
        shape = [size - 1 for size in points.shape[:-1]]
        i, j, *_ = np.unravel_index(np.arange(mesh.n_cells), shape)
        cells = cells[(i >= shape[0] // 4) | (j >= shape[1] // 4)]
    return hexes(np.array(mesh.points), cells)


def cell_list(n, notched=False, shuffled=False):
    """n³ curved hexes."""
    mesh = listed(curved_points(n + 1), notched)
    if not shuffled:
        return mesh
    random, cells = np.random.default_rng(0), mesh.cell_connectivity.reshape(-1, 8)
    order = random.permutation(mesh.n_points)
    return hexes(np.array(mesh.points)[order], random.permutation(np.argsort(order)[cells]))


def ring(n):
    """A closed O-grid of n³ nodes, whose last layer repeats the first."""
    z, angle, r = np.meshgrid(graded(n), np.linspace(0, 2 * np.pi, n), 1 + graded(n), indexing="ij")
    return structured(np.stack([r * np.cos(angle) / 2, r * np.sin(angle) / 2, z], axis=-1))


def image(n):
    return with_field(pyvista.ImageData(dimensions=[n] * 3, spacing=[1 / (n - 1)] * 3))


def image_with_ball(n):
    mesh = image(n)
    mesh["u"][np.linalg.norm(mesh.points - 0.5, axis=1) < 0.2] = np.nan
    return mesh


def thin(n):
    """n² hexes one cell thick and no block, about the plane z = 0."""
    flat = np.pad(curved_points(n + 1, 2), [(0, 0), (0, 0), (0, 1)])
    return listed(flat[:, :, None] + np.outer([-0.005, 0.005], [0, 0, 1]), notched=True)


def shell(n):
    """n² quads and no block, on a surface that bulges along z."""
    flat = curved_points(n + 1, 2)
    height = 0.2 * np.sin(2 * flat[..., :1]) * np.cos(flat[..., 1:])
    return listed(np.concatenate([flat, height], axis=-1), notched=True)


def hex20(n):
    local = np.reshape(vtkQuadraticHexahedron().GetParametricCoords(), (20, 3)) * 2
    places = 2 * np.indices([n] * 3).reshape(3, -1, 1) + local.astype(int).T[:, None]
    used, cells = np.unique(np.ravel_multi_index(places, [2 * n + 1] * 3), return_inverse=True)
    points = curved_points(2 * n + 1).reshape(-1, 3)[used]
    kind = pyvista.CellType.QUADRATIC_HEXAHEDRON
    return with_field(pyvista.UnstructuredGrid({kind: cells.reshape(-1, 20)}, points))


def exploded(mesh):
    """Every cell with points of its own, as deal.II and MFEM write them."""
    nodes = mesh.cell_connectivity
    return hexes(np.array(mesh.points)[nodes], np.arange(len(nodes)).reshape(mesh.n_cells, -1))


def vtk_gradient(mesh, at="points"):
    """VTK's filter on the array "u" of each block, with all cores.

    It gives the gradient of cell values in the cells. For the points, Cell Data to Point Data
    follows, on that array alone.
    """
    if isinstance(mesh, pyvista.MultiBlock):
        return np.concatenate([vtk_gradient(block, at) for block in mesh])
    place = "point" if "u" in mesh.point_data else "cell"
    result = mesh.copy(deep=False).compute_derivative("u", preference=place)
    if place == "cell" and at == "points":
        del result.cell_data["u"]
        result = result.cell_data_to_point_data()
    return result["gradient"]


def machine():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "vtk", "findiff")
    )
    processor = found[1] if found else platform.processor()
    return f"{processor}, {THREADS} cores; Python {platform.python_version()}, {libraries}"
