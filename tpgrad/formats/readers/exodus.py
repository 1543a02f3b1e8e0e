"""Exodus II, read from its netCDF variables.

Neither library reads it soundly. meshio gives only the first step and leaves hex20 and hex27 in
Exodus's node order. VTK rounds the coordinates, moves them by the displacement, and glues
`strain_xx` and `strain_xy` into a vector.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from tpgrad.adapters import cell_types, datasets, node_orders
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import BLOCK_IDS
from tpgrad.adapters.patches import SIDE_SET
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import limits, parsing
from tpgrad.formats.readers.series import Series, reading
from tpgrad.formats.readers.signatures import NETCDF

# The first three letters of an element type: our name for it, and its number of vertices.
_SHAPES = {"QUA": ("quad", 4), "SHE": ("quad", 4), "TRI": ("triangle", 3), "TET": ("tetra", 4)}
_SHAPES |= {"HEX": ("hexahedron", 8), "WED": ("wedge", 6), "PYR": ("pyramid", 5)}
# The corners of each side of a cell, in the order that side sets count them.
_SIDES = {"quad": "01 12 23 30", "triangle": "01 12 20", "tetra": "013 123 032 021"}
_SIDES |= {"hexahedron": "0154 1265 2376 0473 0321 4567", "wedge": "0143 1254 0352 021 345"}
_SIDES |= {"pyramid": "014 124 234 043 0321"}
_POINTS_AND_LINES = {1: 1, 2: 3, 3: 21}
_SLENDER = "SPH", "CIR", "BAR", "BEA", "TRU", "EDG", "ROD", "LIN"


def open_series(path: Path) -> Series:
    """Open an Exodus file, with those that continue it on other meshes, such as `run.e-s002`."""
    later = re.compile(re.escape(path.name) + r"-s\.?(\d+)")
    numbered = ((later.fullmatch(file.name), file) for file in path.parent.iterdir())
    files = [path, *(file for _, file in sorted((int(m[1]), file) for m, file in numbered if m))]
    steps = [(file, step, time) for file in files for step, time in enumerate(_times(file))]
    mesh_of = functools.lru_cache(1)(_mesh)

    def load(index: int) -> Dataset:
        source, step, _ = steps[index] if steps else (path, None, None)
        bare, counts = mesh_of(source)
        grid = datasets.shallow_copy(bare)
        if step is not None:
            with _open(source) as file:
                _add_fields(grid, file.variables, step, counts)
        return grid

    return Series(path, load, [time for _, _, time in steps], files[1:])


def _times(path: Path) -> list[float]:
    """A file's times, once it has been checked."""
    with reading(path):
        _check_whole(path)
        with _open(path) as file:
            if "num_nodes" not in file.dimensions:
                raise TpgradError(NETCDF)
            compressed = not file.data_model.startswith("NETCDF3")
            limits.check_counts(map(len, file.dimensions.values()), path.stat().st_size, compressed)
            return list(file["time_whole"][:].tolist()) if "time_whole" in file.variables else []


def _mesh(path: Path) -> tuple[Dataset, dict[int, int]]:
    """One unstructured grid with the block ids as a cell array, and the size of each block."""
    with _open(path) as file:
        variables = file.variables
        axes = [variables[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in variables]
        points = np.transpose(axes or variables["coord"][:])
        ids = variables["eb_prop1"][:] if "eb_prop1" in variables else []
        numbers = [n for n in range(1, len(ids) + 1) if f"connect{n}" in variables]
        blocks = [_block(variables[f"connect{n}"], points.shape[1]) for n in numbers]
        shells = [variables[f"connect{n}"].elem_type.upper()[:3] == "SHE" for n in numbers]
        side_sets = list(_side_sets(variables, blocks, shells))
    counts = {n: len(nodes) for n, (_, nodes) in zip(numbers, blocks, strict=True)}
    grid = datasets.unstructured(points.astype(float), datasets.cell_list(blocks))
    block_ids = np.repeat([ids[n - 1] for n in numbers], list(counts.values())).astype(np.int32)
    datasets.add_array(grid, BLOCK_IDS, block_ids, on_cells=True)
    for name, corners in side_sets:
        datasets.add_field_data(grid, SIDE_SET + name, corners)
    return grid, counts


def _add_fields(grid: Dataset, variables: Any, step: int, counts: dict[int, int]) -> None:
    for on_cells, fields in enumerate(
        [_point_fields(variables, step), _cell_fields(variables, step, counts)]
    ):
        for name, values in _with_vectors(fields).items():
            datasets.add_array(grid, name, values.astype(float), bool(on_cells))
    for index, name in enumerate(_names(variables, "name_glo_var")):
        value = variables["vals_glo_var"][step, index : index + 1]
        datasets.add_field_data(grid, name, value)


def _open(path: Path) -> Any:
    file = netCDF4.Dataset(path.absolute())
    file.set_auto_mask(False)
    file.set_auto_chartostring(False)
    return file


def _check_whole(path: Path) -> None:
    """The netCDF library reads zeros past the end of a classic file. SciPy's reader notices."""
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
        file.seek(0)
        try:
            netcdf_file(file, mmap=True).close()
        except (ValueError, IndexError, TypeError, KeyError):
            raise TpgradError(
                "it holds less than its header declares; is it a whole file?"
            ) from None


def _block(connect: Any, dim: int) -> tuple[int, Array]:
    label, nodes = connect.elem_type.upper(), connect[:].astype(int) - 1
    # In a plane, a shell of two or three nodes is a line.
    is_line = label[:3] == "SHE" and nodes.shape[-1] <= (3 if dim == 2 else 2)
    if nodes.ndim == 2 and (label[:3] in _SLENDER or is_line):
        return _POINTS_AND_LINES.get(nodes.shape[1], cell_types.LAGRANGE_CURVE), nodes
    shape, vertices = _SHAPES.get(label[:3], (label, 0))
    if shape == "quad" and nodes.shape[-1] in (3, 6):  # a shell may be a triangle
        shape, vertices = _SHAPES["TRI"]
    name = shape if nodes.shape[-1] == vertices else f"{shape}{nodes.shape[-1]}"
    if name not in cell_types.BY_NAME:
        raise TpgradError(f"its {label} elements with {nodes.shape[-1]} nodes are not supported")
    return cell_types.BY_NAME[name], nodes[:, node_orders.EXODUS.get(name, slice(None))]


def _side_sets(
    variables: Any, blocks: list[tuple[int, Array]], shells: list[bool]
) -> Iterator[tuple[str, Array]]:
    """The name of each, or else its id, and the four corners of each of its faces, with repeats."""
    ids = variables["ss_prop1"][:] if "ss_prop1" in variables else []
    names, ends = _names(variables, "ss_names"), np.cumsum([len(nodes) for _, nodes in blocks])
    for index in (index for index in range(len(ids)) if f"elem_ss{index + 1}" in variables):
        cells, sides = (variables[f"{part}_ss{index + 1}"][:] - 1 for part in ("elem", "side"))
        found = [np.zeros((0, 4), int)]
        for (kind, nodes), end, is_shell in zip(blocks, ends, shells, strict=True):
            listed = _SIDES.get(cell_types.name(kind).rstrip("0123456789"), "").split()
            table = np.array([[*map(int, side.ljust(4, side[-1]))] for side in listed], int)
            local = sides - 2 * is_shell  # a shell's first two sides are its faces
            own = (end - len(nodes) <= cells) & (cells < end) & (local >= 0) & (local < len(table))
            if own.any():
                found.append(np.take_along_axis(nodes[cells[own] - end], table[local[own]], axis=1))
        named = index < len(names) and names[index] != f"variable_{index + 1}"
        if len(corners := np.concatenate(found)):
            yield names[index] if named else str(ids[index]), corners


def _names(variables: Any, key: str) -> list[str]:
    rows = variables[key][:] if key in variables else []
    names = [row.tobytes().split(b"\0")[0].decode(errors="replace").strip() for row in rows]
    # Names are cut at 32 characters, so two can be equal.
    return parsing.distinct(name or f"variable_{index}" for index, name in enumerate(names, 1))


def _point_fields(variables: Any, step: int) -> dict[str, Array]:
    return {
        name: variables["vals_nod_var"][step, index]
        if "vals_nod_var" in variables
        else variables[f"vals_nod_var{index + 1}"][step]
        for index, name in enumerate(_names(variables, "name_nod_var"))
    }


def _cell_fields(variables: Any, step: int, counts: dict[int, int]) -> dict[str, Array]:
    def in_block(index: int, block: int) -> Any:
        key = f"vals_elem_var{index}eb{block}"
        return variables[key][step] if key in variables else np.full(counts[block], np.nan)

    return {
        name: np.concatenate([in_block(index, block) for block in counts])
        for index, name in enumerate(_names(variables, "name_elem_var"), 1)
    }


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
