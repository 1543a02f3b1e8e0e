"""Fluent's `.cas.h5` files, each with its `.dat.h5`.

VTK reads the cells. It rounds the points and leaves out the zones of faces, which are added here.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from vtkmodules.vtkIOFLUENTCFF import vtkFLUENTCFFReader

from tpgrad.adapters import cell_lists, cell_types, datasets, patches
from tpgrad.adapters.cell_lists import CellList
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import fluent_checks, vtk_files
from tpgrad.formats.readers.series import Series
from tpgrad.ragged import Ragged

# The types of zones of faces that are no boundary: interior ones, and parents of refined ones.
_INNER = (2, 31)


def open_series(path: Path) -> Series:
    """Open a case, by either of its two files."""
    if not path.name.endswith((".cas.h5", ".dat.h5")):
        raise TpgradError(
            "it is Fluent's, but its name does not end in .cas.h5 or .dat.h5; rename it"
        )
    stem = path.name[: -len(".cas.h5")]
    case, data = path.with_name(f"{stem}.cas.h5"), path.with_name(f"{stem}.dat.h5")
    if not case.is_file():
        raise TpgradError(f"Fluent's {case.name} is missing")
    return Series(case, lambda _: _load(case, data), (), [data])


def _load(case: Path, data: Path) -> Dataset:
    fluent_checks.check(case, data)
    zones = datasets.leaves(vtk_files.run(vtkFLUENTCFFReader(), case))
    if not zones:
        raise TpgradError("it holds no cells")
    with h5py.File(case) as file:
        mesh = file["meshes/1"]
        points = _whole(mesh["nodes/coords"])
        blocks = [(f"cells {number}", zone) for number, zone in enumerate(zones, 1)]
        for zone in (zone for zone in zones if zone.GetNumberOfPoints() == len(points)):
            zone.SetPoints(datasets.as_points(points))
        for name, ids, patch in _patches(mesh["faces"], points):
            _add_values(patch, ids, zones[0], data)
            blocks.append((name, patch))
    for _, block in blocks:
        patches.mark(block, patches.FINITE_VOLUMES, 1)
    return datasets.as_blocks(blocks)


def _whole(sections: Any, name: str | None = None) -> Array:
    """An array that is stored in sections, which are numbered from 1."""
    ordered = sorted(sections.values(), key=lambda section: section.attrs["minId"][0])
    return np.concatenate([(section[name] if name else section)[()] for section in ordered])


def _patches(faces: Any, points: Array) -> Iterator[tuple[str, Array, Dataset]]:
    """Each boundary zone's name, the numbers of its faces, and those as a data set."""
    zones = faces["zoneTopology"]
    loops = Ragged.of_sizes(
        *(_whole(faces["nodes"], name).astype(int) for name in ("nnodes", "nodes"))
    )
    names = zones["name"][0].decode(errors="replace").split(";")
    for name, kind, first, last in zip(
        names, zones["zoneType"], zones["minId"], zones["maxId"], strict=True
    ):
        if kind not in _INNER and first <= last:
            ids = np.arange(int(first), int(last) + 1)
            own = loops.take(ids - 1)
            used, nodes = np.unique(own.items - 1, return_inverse=True)
            types = np.where(own.sizes == 2, cell_types.BY_NAME["line"], cell_types.POLYGON)
            cells = CellList(types, own.starts, nodes)
            yield name, ids, cell_lists.unstructured(points[used], cells)


def _add_values(patch: Dataset, ids: Array, zone: Dataset, data: Path) -> None:
    """Give a patch each field of the cells, with NaN where the file has none on its faces."""
    if not data.is_file():
        return
    with h5py.File(data) as file:
        stored = file.get("results/1/phase-1/faces", {})
        for array in datasets.each_array(zone.GetCellData()):
            values = np.full((len(ids), array.GetNumberOfComponents()), np.nan)
            for section in stored.get(array.GetName(), {}).values():
                rows = ids - int(section.attrs["minId"][0])
                inside = (rows >= 0) & (rows < len(section))
                if inside.any() and section.size == len(section) * values.shape[1]:
                    values[inside] = section[()].reshape(len(section), -1)[rows[inside]]
            datasets.add_array(patch, array.GetName(), values, on_cells=True)
