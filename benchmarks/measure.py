"""Timing, and the meshes and rivals that the benchmarks share."""

import gc
import os
import platform
import re
import statistics
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pyvista
from vtkmodules.vtkCommonCore import vtkSMPTools
from vtkmodules.vtkFiltersGeneral import vtkGradientFilter

THREADS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
vtkSMPTools.SetBackend("STDThread")


def medians(jobs, repeats=5):
    """Median seconds of each job. They take turns, so that a slow spell hits them all alike."""
    times = {name: [] for name in jobs}
    for _ in range(repeats):
        for name, job in jobs.items():
            gc.collect()
            start = time.perf_counter()
            result = job()
            times[name].append(time.perf_counter() - start)
            del result
    return {name: statistics.median(values) for name, values in times.items()}


def field(x, y, z=0.0):
    return np.sin(2 * x + y) + z * z


def check(gradient, points, tolerance):
    """Stop unless `gradient` is that of `field`."""
    points = points.reshape(-1, points.shape[-1])
    wave = np.cos(2 * points[:, 0] + points[:, 1])
    exact = np.column_stack([2 * wave, wave, *(2 * points[:, 2:].T)])
    error = np.abs(np.reshape(gradient, (len(points), -1))[:, : exact.shape[1]] - exact).max()
    assert error < tolerance, f"the error is {error:.2g}"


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
    grid["u"] = field(*grid.points.T)
    return grid


def cell_list(n, notched=False, shuffled=False):
    """n³ curved hexes; without a notch along one edge if they are to be no block."""
    mesh = structured(curved_points(n + 1)).cast_to_unstructured_grid()
    points, cells = np.array(mesh.points), mesh.cell_connectivity.reshape(-1, 8)
    if notched:
        i, j, _ = np.unravel_index(np.arange(n**3), (n, n, n))
        used, cells = np.unique(cells[(i >= n // 4) | (j >= n // 4)], return_inverse=True)
        points, cells = points[used], cells.reshape(-1, 8)
    if shuffled:
        random = np.random.default_rng(0)
        order = random.permutation(len(points))
        points, cells = points[order], random.permutation(np.argsort(order)[cells])
    mesh = pyvista.UnstructuredGrid({pyvista.CellType.HEXAHEDRON: cells}, points)
    mesh["u"] = field(*points.T)
    return mesh


def vtk_gradient(mesh):
    """VTK's filter on the point array "u", with all cores."""
    gradient = vtkGradientFilter()
    gradient.SetInputData(mesh)
    gradient.SetInputArrayToProcess(0, 0, 0, 0, "u")
    gradient.Update()
    return pyvista.wrap(gradient.GetOutput())["Gradients"]


def machine():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "vtk", "findiff")
    )
    processor = found[1] if found else platform.processor()
    return f"{processor}, {THREADS} cores; Python {platform.python_version()}, {libraries}"
