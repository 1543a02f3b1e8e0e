"""What a chart shows: a result along a wall, along a line, or over time."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

from tpgrad.adapters.fields import Field
from tpgrad.api import wall_tables
from tpgrad.api.wall_inputs import WallOptions
from tpgrad.api.walls import NORMAL, PATCH, WallResults
from tpgrad.arrays import Array, as_table, dot, norm
from tpgrad.errors import TpgradError
from tpgrad.jobs import totals
from tpgrad.jobs.walls import FindingWalls
from tpgrad.plotting.charts import Chart, Curve
from tpgrad.plotting.subject import CELL, RESULT, Subject, wall_quantity

# A component gets a graph if it reaches this fraction of the largest.
VISIBLE = 1e-4
# A line begins with this many places. Gaps across a face are then halved this often, which finds
# the first cell of a boundary layer, and draws a jump upright.
PLACES, HALVINGS = 401, 12
_INDICATOR, _FOUND = "indicator", "vtkValidPointMask"


def along_walls(found: WallResults, name: str, kind: str, axis: str | None) -> Chart | None:
    """The result `kind` of the field `name` on each patch, if all of it lies on edges.

    A vector is split along the wall, where the distance grows, and across it.
    """
    if not (places := wall_tables.along(found, axis)):
        return None
    values, is_edge = as_table(found.array(f"{name}_{kind}")), places.runs >= 0
    sizes = np.nan_to_num(norm(values))
    is_plate = kind != "traction" and sizes[~is_edge].max(initial=0) > VISIBLE * sizes.max()
    if is_plate or not is_edge.any():
        return None
    parts = {f"{name}_{kind}": values[:, 0]}
    if values.shape[1] == 3:
        normals = found.array(NORMAL)
        directions = {
            "along the wall": places.tangents,
            "along the normal": normals,
            "out of the plane": _upwards(np.cross(places.tangents, normals)),
        }
        parts = {f"{name}_{kind} {word}": dot(values, own) for word, own in directions.items()}
    elif values.shape[1] > 1:
        parts = {f"magnitude of {name}_{kind}": norm(values)}
    order = np.lexsort([places.distances, found.patch])
    order = order[is_edge[order]]

    def curve(number: int, y: Array) -> Curve:
        rows = order[found.patch[order] == number]
        gaps = np.flatnonzero(np.diff(places.runs[rows])) + 1
        x, y = (np.insert(own[rows].astype(float), gaps, np.nan) for own in (places.distances, y))
        return Curve(found.names[number], x, y)

    numbers = np.unique(found.patch[order])
    graphs = {label: [curve(n, y) for n in numbers] for label, y in parts.items()}
    return Chart(f"Wall {kind.replace('_', ' ')}", "distance along the patch", _visible(graphs))


def over_time(
    path: Path, field: Field, kind: str | None, options: WallOptions, time: int | str
) -> Chart:
    """The integral of a wall quantity over each patch, at the steps that `time` picks."""
    job = FindingWalls(path, options)
    if len(job.series.indices(time)) < 2:
        raise TpgradError(f"a history needs several time steps, and {path} gives one")
    table = totals.of_steps(job, time, Path(tempfile.gettempdir(), "tpgrad"))
    name = f"{field.name}_{wall_quantity(field, kind, list(table))}"
    rows = {patch: table[PATCH] == patch for patch in dict.fromkeys(table[PATCH].tolist())}
    graphs = {
        f"total {column}": [
            Curve(patch, table["time"][own], table[column][own]) for patch, own in rows.items()
        ]
        for column in (name + end for end in ("", "_x", "_y", "_z"))
        if column in table
    }
    return Chart(f"{name}, integrated over each patch", "time", _visible(graphs))


def along_line(subject: Subject, line: object, compare: bool, error: bool) -> Chart:
    """The result between two points, with the raw one if `compare`, and the `error` indicator."""
    mesh = subject.whole.copy(deep=False)
    if error:
        mesh.cell_data[_INDICATOR] = subject.indicator
    mesh = subject.solid(mesh)
    ends = _ends(line, np.array(mesh.center))
    shares, samples, slack = _sampled(mesh, ends)
    is_inside = samples[CELL] >= 0
    if not is_inside.any():
        spans = zip("xyz", np.reshape(mesh.bounds, (3, 2)), strict=True)
        box = ", ".join(f"{axis} from {low:g} to {high:g}" for axis, (low, high) in spans)
        raise TpgradError(f"the line misses the mesh, which has {box}")
    step = ends[1] - ends[0]
    x, x_label = shares * np.linalg.norm(step), "distance along the line"
    if len(moving := np.flatnonzero(step)) == 1:
        x, x_label = samples.points[:, moving[0]], "xyz"[moving[0]]

    def values(samples: Any) -> Array:
        return np.where(samples[_FOUND], subject.shown.of(samples[RESULT]), np.nan)

    curves = [Curve("recovered", x, values(samples))]
    if compare:
        raw = _probe(subject.raw(np.unique(samples[CELL][is_inside])), samples.points, slack)
        curves.insert(0, Curve(subject.raw_title.lower(), x, values(raw), is_raw=True))
    graphs = {subject.shown.label: curves}
    if error:
        indicator = np.where(is_inside, samples[_INDICATOR], np.nan)
        graphs["error indicator of the cell"] = [Curve("", x, indicator)]
    start, end = (", ".join(f"{own:g}" for own in point) for point in ends)
    return Chart(f"From ({start}) to ({end})", x_label, graphs)


def _ends(line: Any, centre: Array) -> Array:
    """Points `(2, 3)`. Without z, they lie in the middle of the mesh."""
    try:
        ends = np.array(
            [end.split(",") for end in line.split(":")] if isinstance(line, str) else line, float
        )
    except (TypeError, ValueError):
        ends = np.zeros(0)
    if (
        ends.shape not in ((2, 2), (2, 3))
        or not np.isfinite(ends).all()
        or (ends[0] == ends[1]).all()
    ):
        raise TpgradError(f"a line needs two different points, as in 0,0,0:1,0,0, and not {line!r}")
    return np.hstack([ends, np.tile(centre[ends.shape[1] :], (2, 1))])


def _sampled(mesh: Any, ends: Array) -> tuple[Array, Any, float]:
    """Fractions of the way that close in on each face, the arrays there, and the slack for that.

    A line along a wall, or in a flat mesh, misses the cells by their points' rounding. No other
    line gets any slack, with which a thin cell's values would come from its neighbour.
    """
    digits = np.finfo(np.result_type(mesh.points, np.float32)).eps
    rounding = 1e-6 * mesh.length + digits * np.abs(mesh.bounds).max()
    mesh, shares = _near(mesh, ends), np.linspace(0, 1, PLACES)

    def at(shares: Array, slack: float) -> Any:
        samples = _probe(mesh, ends[0] + np.outer(shares, ends[1] - ends[0]), slack)
        samples[CELL] = np.where(samples[_FOUND], samples[CELL], -1)
        return samples

    strict, loose = (np.count_nonzero(at(shares, own)[_FOUND]) for own in (0, rounding))
    slack = rounding * (loose > strict + 4)
    for _ in range(HALVINGS):
        gaps = np.flatnonzero(np.diff(at(shares, slack)[CELL]))
        shares = np.insert(shares, gaps + 1, (shares[gaps] + shares[gaps + 1]) / 2)
    return shares, at(shares, slack), slack


def _near(mesh: Any, ends: Array) -> Any:
    """The cells whose boxes the line touches, so that each of many probes is quick."""
    from vtkmodules.vtkCommonCore import vtkIdList
    from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator

    locator, found = vtkStaticCellLocator(), vtkIdList()
    locator.SetDataSet(mesh)
    locator.BuildLocator()
    locator.FindCellsAlongLine(ends[0], ends[1], 1e-6 * mesh.length, found)
    return mesh.extract_cells(list(map(found.GetId, range(found.GetNumberOfIds()))) or [0])


def _probe(mesh: Any, places: Array, slack: float) -> Any:
    """The arrays in the cell that holds each place, or failing that in one within `slack`."""

    def within(tolerance: float) -> Any:
        return pyvista.PolyData(places).sample(mesh, tolerance=tolerance, locator="static_cell")

    samples = within(1e-14 * np.abs(mesh.bounds).max())
    if slack and (missed := samples[_FOUND] == 0).any():
        for name, values in within(slack).point_data.items():
            samples[name][missed] = values[missed]
    return samples


def _upwards(directions: Array) -> Array:
    """With the sign that makes the largest component of each positive."""
    largest = np.nan_to_num(np.abs(directions)).argmax(axis=1, keepdims=True)
    return np.asarray(directions * np.sign(np.take_along_axis(directions, largest, 1)))


def _visible(graphs: dict[str, list[Curve]]) -> dict[str, list[Curve]]:
    """Without those that are nothing beside the others."""
    sizes = {
        label: max(np.nan_to_num(np.abs(curve.y)).max() for curve in curves)
        for label, curves in graphs.items()
    }
    kept = [label for label in graphs if sizes[label] > VISIBLE * max(sizes.values())]
    return {label: graphs[label] for label in kept or list(graphs)[:1]}
