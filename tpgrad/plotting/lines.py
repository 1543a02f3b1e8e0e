"""The values of a mesh's arrays along a straight line."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyvista

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.plotting.subject import CELL

# A line begins with this many places. Gaps across a face are then halved this often, which finds
# the first cell of a boundary layer, and draws a jump upright.
PLACES, HALVINGS = 401, 12
_FOUND = "vtkValidPointMask"


class Line:
    """The line that a caller has `given`, through a mesh with the array `CELL`.

    Attributes
    ----------
    ends : (2, 3)
    shares : (n,)
        The fractions of the way at which it is sampled. They close in on each face.
    samples : PolyData
        The mesh's arrays there; `CELL` is −1 outside it.
    """

    def __init__(self, mesh: Any, given: object) -> None:
        self._bounds = low, high = np.reshape(mesh.bounds, (3, 2)).T
        digits = np.finfo(np.result_type(mesh.points, np.float32)).eps
        rounding = 1e-6 * mesh.length + digits * np.abs(mesh.bounds).max()
        self._is_flat, middle = high - low < 1e-9 * mesh.length, (low + high) / 2
        self._middle = middle * (np.abs(middle) > 1e-9 * mesh.length)
        self.ends = self._ends(given, rounding)
        mesh = _near(self._flattened(mesh), self.ends, rounding)
        self.shares = np.linspace(0, 1, PLACES)
        # A line along a wall misses the cells by their points' rounding. No other gets any slack,
        # with which a thin cell's values could come from its neighbour.
        strict, loose = (self._probe(mesh, own)[_FOUND].sum(dtype=int) for own in (0, rounding))
        self._slack = rounding * (loose > strict + 4)
        for _ in range(HALVINGS):
            gaps = np.flatnonzero(np.diff(self._probe(mesh, self._slack)[CELL]))
            halves = (self.shares[gaps] + self.shares[gaps + 1]) / 2
            self.shares = np.insert(self.shares, gaps + 1, halves)
        self.samples = self._probe(mesh, self._slack)
        if not self.samples[_FOUND].any():
            spans = zip("xyz", low, high, strict=True)
            box = ", ".join(f"{axis} from {start:g} to {end:g}" for axis, start, end in spans)
            raise TpgradError(f"the line misses the mesh, which has {box}")

    def values(self, name: str, mesh: Any = None) -> Array:
        """Those `(n, c)` of an array, or of one on another `mesh` of these cells. NaN outside."""
        own = self.samples
        if mesh is not None:
            own = self._probe(_without_polyhedra(self._flattened(mesh)), self._slack)
        return np.where(own[_FOUND][:, None], own[name].reshape(own.n_points, -1), np.nan)

    def _ends(self, given: Any, rounding: float) -> Array:
        """Two coordinates are those of a flat mesh's plane, or else x and y in the middle."""
        try:
            listed = (
                [end.split(",") for end in given.split(":")] if isinstance(given, str) else given
            )
            ends = np.array(listed, float)
        except (TypeError, ValueError):
            ends = np.zeros(0)
        if ends.shape not in ((2, 2), (2, 3)) or not 0 < np.ptp(ends, axis=0).sum() < np.inf:
            raise TpgradError(f"a line needs two different points, as 0,0,0:1,0,0; not {given!r}")
        if ends.shape == (2, 2):
            across = 2 - int(self._is_flat[::-1].argmax())
            ends = np.insert(ends, across, self._middle[across], axis=1)
        is_in_plane = self._is_flat & (np.abs(ends - self._middle) <= rounding)
        return np.where(is_in_plane, self._middle, ends)

    def _flattened(self, mesh: Any) -> Any:
        """VTK's search loses cells of a flat mesh whose third coordinate is rounding, and not 0."""
        if not self._is_flat.any():
            return mesh
        mesh = mesh.cast_to_unstructured_grid()
        mesh.points = np.where(self._is_flat, self._middle, mesh.points)
        return mesh

    def _probe(self, mesh: Any, slack: float) -> Any:
        """The arrays in the cell that holds each place, or failing that in one within `slack`."""
        places = pyvista.PolyData(self.ends[0] + np.outer(self.shares, np.diff(self.ends, axis=0)))

        def within(tolerance: float) -> Any:
            return places.sample(mesh, tolerance=tolerance, locator="static_cell")

        samples = within(1e-14 * np.abs(self._bounds).max())
        if slack and (missed := samples[_FOUND] == 0).any():
            for name, values in within(slack).point_data.items():
                samples[name][missed] = values[missed]
        if CELL in samples.point_data:
            samples[CELL] = np.where(samples[_FOUND], samples[CELL], -1)
        return samples


def _near(mesh: Any, ends: Array, slack: float) -> Any:
    """The cells whose boxes the line touches, so that each of many probes is quick."""
    from vtkmodules.vtkCommonCore import vtkIdList
    from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator

    locator, found = vtkStaticCellLocator(), vtkIdList()
    locator.SetDataSet(mesh)
    locator.BuildLocator()
    locator.FindCellsAlongLine(ends[0], ends[1], slack, found)
    cells = list(map(found.GetId, range(found.GetNumberOfIds())))
    return _without_polyhedra(mesh.extract_cells(cells or [0]))


def _without_polyhedra(mesh: Any) -> Any:
    """Those as tetrahedra. VTK finds points in a warped polyhedron that lie well outside it."""
    mesh = mesh.cast_to_unstructured_grid()
    is_polyhedron = mesh.celltypes == pyvista.CellType.POLYHEDRON
    if not is_polyhedron.any():
        return mesh
    parts = [mesh.extract_cells(is_polyhedron).triangulate(), mesh.extract_cells(~is_polyhedron)]
    return pyvista.merge([own for own in parts if own.n_cells], merge_points=False)
