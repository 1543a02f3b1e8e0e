"""Exodus II, read from its netCDF variables.

Neither library reads it soundly. meshio gives only the first step and leaves hex20 and hex27 in
Exodus's node order. VTK rounds the coordinates, moves them by the displacement, and glues
`strain_xx` and `strain_xy` into a vector.
"""

from __future__ import annotations

import functools
import re
from pathlib import Path

import numpy as np

from tpgrad.adapters import cell_lists, datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import BLOCK_IDS
from tpgrad.adapters.patches import SIDE_SET
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import exodus_file, nemesis
from tpgrad.formats.readers.exodus_file import Contents, Fields
from tpgrad.formats.readers.series import Piece, Series, reading


def open_series(path: Path) -> Series:
    """Open an Exodus file, with those that continue it on other meshes, such as `run.e-s002`."""
    nemesis.note_if_piece(path, exodus_file.header(path)[1])
    return _series(path, [(path,), *((file,) for file in _later(path, ""))])


def open_pieces(pieces: list[Path]) -> Series:
    """Open all the pieces of a parallel run as one mesh, under the name of the joined file."""
    path = nemesis.whole_name(pieces[0])
    ending = pieces[0].name.removeprefix(path.name)
    later = [nemesis.pieces(file.with_suffix(".*")) for file in _later(path, ending)]
    return _series(path, [tuple(files) for files in (pieces, *later)])


def _later(path: Path, ending: str) -> list[Path]:
    later = re.compile(re.escape(path.name) + r"-s\.?([0-9]+)" + re.escape(ending))
    numbered = ((later.fullmatch(file.name), file) for file in path.parent.iterdir())
    return [file for _, file in sorted((int(match[1]), file) for match, file in numbered if match)]


def _series(path: Path, meshes: list[tuple[Path, ...]]) -> Series:
    """The steps on each of some meshes in turn. A mesh is in one file, or in several pieces."""
    steps = [(files, step, time) for files in meshes for step, time in enumerate(_times(files))]
    mesh_of = functools.lru_cache(1)(_Mesh)

    def load(index: int) -> Dataset:
        files, step, _ = steps[index] if steps else (meshes[0], None, None)
        return mesh_of(files).at(step)

    def pieces_of(index: int) -> list[Piece]:
        files, step, _ = steps[index] if steps else (meshes[0], None, None)
        return [
            Piece(own, functools.partial(_piece, own.absolute(), step))
            for own in files * (len(files) > 1)
        ]

    others = [file for files in meshes for file in files if file != path]
    return Series(path, load, [time for _, _, time in steps], others, pieces_of=pieces_of)


def _piece(file: Path, step: int | None) -> Dataset | None:
    """It has all side sets, empty ones too, and the global numbers of its nodes."""
    mesh = _Mesh((file,))
    (contents,) = mesh.parts.values()
    if not contents.blocks:
        return None
    grid = mesh.at(step)
    for name, corners in contents.side_sets.items():
        grid.GetFieldData().RemoveArray(SIDE_SET + name)
        datasets.add_field_data(grid, SIDE_SET + name, corners)
    if contents.node_ids is not None:
        datasets.add_array(grid, datasets.POINT_NUMBERS, contents.node_ids, on_cells=False)
    return grid


def _times(files: tuple[Path, ...]) -> list[float]:
    """Those that all pieces have. A run that is stopped may have written a last step in part."""
    found = []
    for file in files:
        with reading(file):
            found.append(exodus_file.header(file)[0])
    common = min(found, key=len)
    if any(times[: len(common)] != common for times in found):
        raise TpgradError("its pieces have different times; are they all from one run?")
    if (most := max(map(len, found))) > len(common):
        warn(f"only the first {len(common)} of {most} steps are in all pieces, and are read")
    return common


class _Mesh:
    """One unstructured grid with the block ids as a cell array, from a file or from pieces."""

    def __init__(self, files: tuple[Path, ...]) -> None:
        self.parts: dict[Path, Contents] = {}
        for file in files:
            with reading(file):
                self.parts[file] = exodus_file.contents(file)
        self._joined = nemesis.join(list(self.parts.values())) if len(files) > 1 else None
        points, _, blocks, side_sets, _, _ = (
            self._joined.whole if self._joined else self.parts[files[0]]
        )
        cells = cell_lists.cell_list([(own.kind, own.nodes) for own in blocks])
        self._grid = cell_lists.unstructured(points, cells)
        ids = np.repeat([own.id for own in blocks], [len(own.nodes) for own in blocks])
        datasets.add_array(self._grid, BLOCK_IDS, ids.astype(np.int32), on_cells=True)
        for name, corners in side_sets.items():
            if len(corners):
                datasets.add_field_data(self._grid, SIDE_SET + name, corners)

    def at(self, step: int | None) -> Dataset:
        """The grid with the fields of a step, or with none."""
        grid = datasets.shallow_copy(self._grid)
        if step is not None:
            fields = self._fields(step)
            for on_cells, own in enumerate([fields.at_points, fields.in_cells]):
                for name, values in _with_vectors(own).items():
                    datasets.add_array(grid, name, values.astype(float), bool(on_cells))
            for name, value in fields.overall.items():
                datasets.add_field_data(grid, name, value)
        return grid

    def _fields(self, step: int) -> Fields:
        parts = []
        for file, mesh in self.parts.items():
            with reading(file):
                parts.append(exodus_file.fields(file, step, mesh))
        if not self._joined:
            return parts[0]
        whole = Fields({}, {}, {})
        sizes = self._grid.GetNumberOfPoints(), self._grid.GetNumberOfCells()
        for part, *rows in zip(parts, *self._joined[1:], strict=True):
            for target, source, size, own in zip(whole, part, sizes, rows, strict=False):
                for name, values in source.items():
                    if name not in target:
                        target[name] = np.full(size, np.nan)
                    target[name][own] = values
            whole.overall.update(part.overall)
        return whole


def _with_vectors(fields: dict[str, Array]) -> dict[str, Array]:
    """Join `disp_x`, `disp_y` or `VX`, `VY`, `VZ` into a vector of three. A tensor's parts stay."""
    result, lower_case = dict(fields), {name.lower() for name in fields}
    for name in fields:
        match = re.fullmatch(r"(.*?[^_])(_?)x", name, re.IGNORECASE)
        if not match or match[1] in fields or match[1] in result:
            continue
        prefix, axes = name[:-1], "xyz" if name[-1] == "x" else "XYZ"
        parts = [prefix + axis for axis in axes if prefix + axis in result]
        stem = prefix.lower()
        of_tensor = (
            not match[2]
            and stem[-1] in "xyz"
            and (stem[-2:-1] in ("_", "") or {stem[:-1] + "xx", stem[:-1] + "yy"} <= lower_case)
        )
        if parts[:2] == [name, prefix + axes[1]] and not of_tensor:
            columns = [result.pop(part) for part in parts]
            result[match[1]] = np.stack([*columns, np.zeros_like(columns[0])][:3], axis=1)
    return result
