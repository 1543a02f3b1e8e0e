"""CalculiX's .frd files, text and binary.

`pyvista_frd` reads the mesh. The materials and results are read here: it drops the first, takes
modes of equal frequency for one, gives 0 to a node without a result, and keeps six components.
"""

from __future__ import annotations

import itertools
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyvista_frd

from tpgrad.adapters import cell_lists, datasets
from tpgrad.adapters.calculix import MATERIAL, NODE_IDS
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import positions
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import calculix_blocks as blocks
from tpgrad.formats.readers import text
from tpgrad.formats.readers.calculix_blocks import END, Result
from tpgrad.formats.readers.series import Series

_TEXT_DIGITS = 6


def open_series(path: Path) -> Series:
    """Each increment and each mode is a step. If their times do not rise, they count from 1."""
    content = text.content(path)
    if b"\n" not in content[:200]:  # lines that end in a bare CR
        content = text.plain_text(content)
    if not content[-4096:].rstrip().endswith(END):
        raise TpgradError(
            "it is cut short, without the line 9999; if it is a whole copy, CalculiX is still "
            "running or has stopped with an error, so see that job's messages"
        )
    results = blocks.results(content)
    steps = [list(group) for _, group in itertools.groupby(results, lambda result: result.step)]
    times = [step[0].time for step in steps]
    if (np.diff(times) <= 0).any():
        times = [float(index) for index in range(1, len(steps) + 1)]
    end = results[0].start if results else content.rfind(END)
    return Series(path, lambda index: _load(content, end, steps[index] if steps else []), times)


def _load(content: text.Content, mesh_end: int, results: list[Result]) -> Dataset:
    nodes, elements = blocks.mesh(content, mesh_end)
    listed = blocks.values(content, nodes, 3)[0]
    if not len(listed):
        raise TpgradError("it holds no nodes")
    read = _by_library(content[:mesh_end])
    if not np.array_equal(np.sort(read[NODE_IDS]), np.sort(listed)):
        raise nodes.damaged("some nodes are unreadable, or share a number")
    # Arrays of our own, as the reader's live only as long as its Python object does.
    cells, ids = cell_lists.cells_of(read), np.array(read[NODE_IDS])
    materials = blocks.materials(content, elements, np.diff(cells.offsets))
    grid = cell_lists.unstructured(np.array(read.points), cells)
    datasets.add_array(grid, NODE_IDS, ids, on_cells=False)
    datasets.add_array(grid, MATERIAL, materials, on_cells=True)
    for result in results:
        width = len(result.labels)
        listed, numbers = blocks.values(content, result.records, width)
        # A block may leave out any nodes: all of them, for a contact that is open.
        values, rows = np.full((len(ids), width), np.nan), positions(ids, listed)
        values[rows[rows >= 0]] = numbers[rows >= 0]
        labels = result.labels * (width > 1)
        datasets.add_array(grid, result.name, values if labels else values[:, 0], False, labels)
    if results:
        datasets.add_field_data(grid, "StepValue", np.array([results[0].time]))
        if results[0].records.is_text:
            datasets.add_field_data(grid, datasets.DIGITS, np.array([_TEXT_DIGITS]))
    return grid


def _by_library(mesh: bytes) -> Any:
    """The PyVista grid of a file that ends after its `mesh`."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as faults:
        warnings.simplefilter("always")
        with (path := Path(folder, "mesh.frd")).open("wb") as file:
            file.writelines([mesh, END, b"\n"])
        read = pyvista_frd.read(path)
    if lost := [str(fault.message) for fault in faults if "cell" in str(fault.message)]:
        raise TpgradError(f"its elements are damaged or unknown: {' '.join(lost[0].split())}")
    return read
