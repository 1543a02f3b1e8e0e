"""What a chart shows: a result along a wall, along a line, or over time."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from tpgrad.adapters.fields import Field
from tpgrad.api import wall_tables
from tpgrad.api.wall_inputs import WallOptions
from tpgrad.api.walls import NORMAL, PATCH, WallResults
from tpgrad.arrays import Array, as_table, dot, norm
from tpgrad.errors import TpgradError, warn
from tpgrad.jobs import totals
from tpgrad.jobs.walls import FindingWalls
from tpgrad.mesh.outline import Along, chords
from tpgrad.plotting.charts import Chart, Curve
from tpgrad.plotting.lines import Line
from tpgrad.plotting.subject import CELL, RESULT, Subject, wall_quantity

# A component gets a graph if it reaches this fraction of the largest.
VISIBLE = 1e-4
# Beside a run so many times longer, a curve is too narrow to read.
DWARFING = 10
_INDICATOR = "indicator"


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
    order = order[(is_edge & ~_far_field(found, places, sizes))[order]]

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
    path, shown = Line(subject.solid(mesh), line), subject.shown
    step = path.ends[1] - path.ends[0]
    x, x_label = path.shares * np.linalg.norm(step), "distance along the line"
    if len(moving := np.flatnonzero(step)) == 1:
        x, x_label = path.samples.points[:, moving[0]], "xyz"[moving[0]]
    curves = [Curve("recovered", x, shown.of(path.values(RESULT)))]
    if compare:
        raw = path.values(RESULT, subject.raw(np.setdiff1d(path.samples[CELL], -1)))
        curves.insert(0, Curve(subject.raw_title.lower(), x, shown.of(raw), is_raw=True))
    graphs = {shown.label: curves}
    if error:
        graphs["error indicator of the cell"] = [Curve("", x, path.values(_INDICATOR)[:, 0])]
    start, end = (", ".join(f"{own:g}" for own in point) for point in path.ends)
    return Chart(f"From ({start}) to ({end})", x_label, graphs)


def _far_field(found: WallResults, places: Along, sizes: Array) -> Array:
    """The mask of the runs of a lone patch that would dwarf the one with the largest of `sizes`.

    A file that names no patches has a body and its far field in one, which no option could part.
    """
    is_edge = places.runs >= 0
    if len(np.unique(found.patch)) > 1:
        return np.zeros_like(is_edge)
    assert found.ends is not None
    lengths = np.bincount(places.runs[is_edge], chords(found.ends[is_edge]))[places.runs]
    is_far = is_edge & (lengths > DWARFING * lengths[is_edge][sizes[is_edge].argmax()])
    if is_far.any():
        warn(
            f"the curve leaves out the parts of the patch that are over {DWARFING} times longer "
            "than the one with the largest value; `wall -o faces.csv` lists them all"
        )
    return np.asarray(is_far)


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
