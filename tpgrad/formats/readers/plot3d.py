"""Plot3D: a grid with the solution and functions beside it, or a `.p3d` index of such files.

The arrays are named as by VTK's reader, which misreads Fortran's numbers and crashes on a solution
that does not match its grid.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.geometry import BLANKED_CELL
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers import plot3d_records, text
from tpgrad.formats.readers.plot3d_records import Grid, Record, Source, header_records
from tpgrad.formats.readers.series import Series, require_files

_KEYS = "xyz", "q", "function"
# The ratio of specific heats, put after a solution's Mach number, angle, Reynolds number and time.
_GAMMA = 1.4
# OVERFLOW has this many constants, and a gas constant for each of at least two species. One of
# them is a whole number.
_OVERFLOW_CONSTANTS, _WHOLE_CONSTANT = 14, 7

# The arrays of a block, each `(points,)` or `(points, 3)`, and its constants.
_Block = tuple[dict[str, Array], Array | None]


def open_series(path: Path) -> Series:
    """Open a Plot3D grid or index."""
    if re.fullmatch(rb"\s*[{/][^\0]*", text.start(path)):
        index = _index(path)
    else:
        index = {"filenames": [{"xyz": path.name, **_beside(path)}]}
    entries = sorted(index["filenames"], key=lambda entry: entry.get("time", 0))
    steps = [
        {key: path.parent / entry[key] for key in _KEYS if entry.get(key)} for entry in entries
    ]
    files = [file for step in steps for file in step.values()]
    require_files(files)
    times = [float(entry.get("time", 0)) for entry in entries]
    return Series(
        path, lambda step: _load(steps[step], index), times if len(times) > 1 else (), files
    )


def is_grid(path: Path) -> bool:
    """Whether a file's size fits its header, if that is taken for a grid's."""
    try:
        return bool(plot3d_records.grids(path))
    except TpgradError:
        return False


def _index(path: Path) -> dict[str, Any]:
    def is_entry(entry: Any) -> bool:
        return (
            isinstance(entry, dict)
            and bool(entry.get("xyz"))
            and all(isinstance(entry.get(key) or "", str) for key in _KEYS)
            and isinstance(time := entry.get("time", 0), int | float)
            and abs(time) < 1e300
        )

    index = text.json_value(path)
    entries = index.get("filenames") if isinstance(index, dict) else None
    if not isinstance(entries, list) or not entries or not all(map(is_entry, entries)):
        raise TpgradError(
            'it is no Plot3D index, which lists "filenames" such as {"time": 0, "xyz": "a.xyz"}'
        )
    return dict(index)


def _beside(grid: Path) -> dict[str, str]:
    """`wing.q` and `wing.f` for `wing.xyz`, or `wingq.bin` and `wingf.bin` for `wingxyz.bin`."""
    present = {file.name.lower(): file.name for file in grid.parent.iterdir() if file != grid}
    stem, ending = grid.stem.lower(), grid.suffix.lower()
    return {
        key: present[name]
        for key, letter in (("q", "q"), ("function", "f"))
        for name in (stem.replace("xyz", letter) + ending, f"{stem}.{letter}")
        if name in present
    }


def _load(files: dict[str, Path], index: dict[str, Any]) -> Dataset:
    grid = _grid(files["xyz"], index)
    blocks = [_block(shape, *own) for shape, own in zip(grid.shapes, grid.blocks, strict=True)]
    for key in filter(files.__contains__, _KEYS[1:]):
        names = [str(name) for name in index.get("function-names") or ()]
        for block, (arrays, constants) in zip(
            blocks, _results(files[key], key, grid, names), strict=True
        ):
            for name, values in arrays.items():
                datasets.add_array(block, name, np.array(values), on_cells=False)
            if constants is not None:
                datasets.add_field_data(block, "Properties", constants)
                block.GetPointData().SetActiveScalars("Density")
                block.GetPointData().SetActiveVectors("Momentum")
    return datasets.as_blocks((None, block) for block in blocks)


def _grid(file: Path, index: dict[str, Any]) -> Grid:
    """The layout that fits. `1 4 3` may also start one 2D block of 4 by 3 points with IBLANK."""

    def evidence(grid: Grid) -> tuple[int, bool]:
        settings = {"multi-grid": grid.several, "2D": len(grid.shapes[0]) == 2}
        settings["blanking"] = grid.blocks[0][1].size > 0
        return sum(index.get(key) == value for key, value in settings.items()), grid.is_likely

    if not (grids := sorted(plot3d_records.grids(file), key=evidence, reverse=True)):
        if not re.match(rb"(?s).{0,3}\0|[\d\s,*]+\n", text.start(file)):
            raise TpgradError(f"{file.name} is not a Plot3D grid")
        raise TpgradError(f"the size of {file.name} fits no Plot3D grid; is it a whole file?")
    if len(grids) > 1 and evidence(grids[0]) == evidence(grids[1]):
        warn(
            f"{file.name} fits several layouts, and is read with a first block of "
            f"{' by '.join(map(str, grids[0].shapes[0]))} points; if that is wrong, set "
            '"multi-grid", "2D" and "blanking" in a .p3d index'
        )
    return grids[0]


def _block(shape: list[int], coordinates: Array, blanks: Array) -> Dataset:
    """A block without fields. A cell is hidden if a point of it has an IBLANK of 0."""
    points = np.array(coordinates.reshape(len(shape), -1).T, order="C")
    block = datasets.structured(points, [*shape, 1][:3])
    if blanks.size:
        datasets.add_array(block, "IBlank", blanks.astype(np.int32), on_cells=False)
        hidden = (blanks == 0).reshape(shape[::-1])
        for axis in np.flatnonzero(np.array(hidden.shape) > 1):
            hidden = np.delete(hidden, 0, axis) | np.delete(hidden, -1, axis)
        flags = np.uint8(BLANKED_CELL) * hidden.ravel()
        datasets.add_array(block, datasets.GHOST_FLAGS, flags, on_cells=True)
    return block


def _results(file: Path, key: str, grid: Grid, names: list[str]) -> list[_Block]:
    """The blocks of a solution or a function file, which must match the grid."""
    # Repeat counts may stand for this many variables.
    for source in plot3d_records.sources(file, 100 * sum(map(math.prod, grid.shapes))):
        for several, precision in itertools.product((1, 0), source.precisions):
            if key == "q":
                blocks = _solution(source, grid.shapes, several, precision)
            else:
                blocks = _functions(source, grid.shapes, several, precision, names)
            if blocks and {source.order, grid.order} == {"<", ">"}:
                raise TpgradError(
                    f"{file.name} and its grid differ in byte order, so they were not written "
                    "together; save the two alike"
                )
            if blocks:
                return blocks
    raise TpgradError(
        f"{file.name} does not match its grid; is it a whole file, and of this grid? If not, "
        "move it away"
    )


def _functions(
    source: Source, shapes: list[list[int]], several: int, precision: int, names: list[str]
) -> list[_Block]:
    """A function file has the number of functions after each block's shape."""
    header = source.header(several, len(shapes[0]) + 1)
    records = header_records(several, header) + [Record(math.prod(own)) for own in header]
    if [own[:-1] for own in header] != shapes or not (parts := source.split(records, precision)):
        return []
    blocks: list[_Block] = []
    for counts, (values, _) in zip(header, parts[several + 1 :], strict=True):
        labels = names + [f"Function{number}" for number in range(len(names), counts[-1])]
        blocks.append((dict(zip(labels, values.reshape(counts[-1], -1), strict=False)), None))
    return blocks


def _solution(
    source: Source, shapes: list[list[int]], several: int, precision: int
) -> list[_Block]:
    """Each block has its constants, then the density, momentum and energy, and in OVERFLOW more."""
    dim = len(shapes[0])
    if source.header(several, dim) != shapes:
        return []
    for more, variables, species in _solution_forms(source, shapes, several):
        constants = Record(_OVERFLOW_CONSTANTS - 1 + max(species, 2), 1) if more else Record(4)
        records = header_records(several, shapes, more)
        records += [
            own for n in map(math.prod, shapes) for own in (constants, Record(variables * n))
        ]
        if parts := source.split(records, precision):
            pairs = zip(parts[several + 1 :: 2], parts[several + 2 :: 2], strict=True)
            return [
                (_state(values.reshape(variables, -1), dim, species), _constants(*own))
                for own, (values, _) in pairs
            ]
    return []


def _solution_forms(
    source: Source, shapes: list[list[int]], several: int
) -> Iterator[tuple[int, int, int]]:
    """How many numbers may follow the shapes, and how many variables and species that gives."""
    dim = len(shapes[0])
    yield 0, dim + 2, 0
    if source.lengths and len(counts := source.integers(several + dim * len(shapes), 2)) == 2:
        variables, species = counts.tolist()
        if 0 <= species <= max(variables - dim - 3, 0) and variables >= dim + 2:
            yield 2, variables, species


def _constants(reals: Array, integers: Array) -> Array:
    if integers.size:  # OVERFLOW's whole number lies among the real ones
        data, at = reals.tobytes() + integers.tobytes(), _WHOLE_CONSTANT * reals.itemsize
        others = np.frombuffer(data[:at] + data[at + 4 :], reals.dtype)
        reals = np.insert(others, _WHOLE_CONSTANT, np.frombuffer(data, integers.dtype, 1, at))
    return np.append(reals, _GAMMA).astype(reals.dtype)


def _state(values: Array, dim: int, species: int) -> dict[str, Array]:
    """The arrays of a solution `(variables, points)`."""
    density, momentum = values[0], np.pad(values[1 : dim + 1].T, [(0, 0), (0, 3 - dim)])
    arrays = {"Density": density, "Momentum": momentum, "StagnationEnergy": values[dim + 1]}
    arrays |= dict(zip(["Gamma"], values[dim + 2 :], strict=False))
    for number, own in enumerate(values[dim + 3 :][:species], 1):
        arrays[f"Species Density #{number}"] = own
        arrays[f"Spec Dens #{number} / rho"] = own / np.where(density == 0, 1, density)
    turbulence = enumerate(values[dim + 3 + species :], 1)
    return arrays | {f"Turb Field Quant #{number}": own for number, own in turbulence}
