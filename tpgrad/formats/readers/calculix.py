"""CalculiX's .frd files, text and binary, through `pyvista_frd`.

That reader takes results at one time for one step, which loses modes of equal frequency, and gives
0 to a node that a result leaves out. So the blocks are listed here, and it gets one step at a time.
"""

from __future__ import annotations

import itertools
import re
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyvista_frd

from tpgrad.adapters import datasets
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import text
from tpgrad.formats.readers.series import Series

# A block of results: its set's name, time, number of nodes, step and encoding; then its field.
_BLOCK = re.compile(
    rb"  100C(.{6})([ -~]{12})([ \d]{12})[ -~]{22}([ \d]{5})[ -~]{10} ?(\d) *\r?\n"
    rb" -4  (\S+).*\n((?: -5 .*\n)+)"
)
_NODE_IDS = "original_node_ids"
_TEXT_DIGITS, _END = 6, b" 9999\n"


class _Block(NamedTuple):
    step: tuple[bytes, ...]
    time: float
    name: str
    labels: list[str]
    nodes: int
    encoding: int  # text with short or long numbers, or binary in single or double precision
    span: slice
    data: int


def open_series(path: Path) -> Series:
    """Each increment and each mode is a step. If their times do not rise, they count from 1."""
    content = text.content(path)
    if b"\n" not in content[:200]:  # lines that end in a bare CR
        content = text.plain_text(content)
    text.require_ending(content, rb" 9999\s*$", "the line 9999")
    blocks = _blocks(content)
    steps = [list(group) for _, group in itertools.groupby(blocks, lambda block: block.step)]
    times = [step[0].time for step in steps]
    if (np.diff(times) <= 0).any():
        times = [float(index) for index in range(1, len(steps) + 1)]
    mesh = slice(blocks[0].span.start if blocks else len(content))
    return Series(path, lambda index: _load(content, mesh, steps[index] if steps else []), times)


def _blocks(content: text.Content) -> list[_Block]:
    found = list(_BLOCK.finditer(content))
    ends = [match.start() for match in found[1:]] + [content.rfind(_END.rstrip())]
    return [
        _Block(
            (match[1], match[2], match[4]),
            float(match[2]),
            match[6].decode(),
            # A component that is marked as not stored, such as ALL, is left to the viewer.
            [
                line[5:13].decode().strip()
                for line in match[7].splitlines()
                if line[33:38].strip() != b"1"
            ],
            int(match[3]),
            int(match[5]),
            slice(match.start(), end),
            match.end(),
        )
        for match, end in zip(found, ends, strict=False)
    ]


def _load(content: text.Content, mesh: slice, blocks: list[_Block]) -> Dataset:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as faults:
        warnings.simplefilter("always")
        with (step := Path(folder, "step.frd")).open("wb") as file:
            file.writelines([content[mesh], *(content[block.span] for block in blocks), _END])
        read = pyvista_frd.read(step)
    if lost := [str(fault.message) for fault in faults if "cell" in str(fault.message)]:
        raise TpgradError(f"its elements are damaged or unknown: {' '.join(lost[0].split())}")
    # Arrays of our own, as the reader's live only as long as its Python object does.
    result = datasets.unstructured(np.array(read.points), datasets.cells_of(read))
    ids = read[_NODE_IDS]
    datasets.add_array(result, _NODE_IDS, np.array(ids), on_cells=False)
    for block in blocks:
        values = np.array(read.point_data[block.name])
        if block.nodes < len(ids):
            values[~np.isin(ids, _listed_nodes(content, block))] = np.nan
        datasets.add_array(result, block.name, values, False, block.labels * (values.ndim > 1))
    if blocks:
        datasets.add_field_data(result, "StepValue", np.array([blocks[0].time]))
        if blocks[0].encoding < 2:
            datasets.add_field_data(result, datasets.DIGITS, np.array([_TEXT_DIGITS]))
    return result


def _listed_nodes(content: text.Content, block: _Block) -> Array:
    data = content[block.data : block.span.stop]
    if block.encoding < 2:
        return np.array(re.findall(rb"(?m)^ -1(.{%d})" % (5 + 5 * block.encoding), data), int)
    record = np.dtype(
        [("node", "<i4"), ("values", f"V{4 * (block.encoding - 1) * len(block.labels)}")]
    )
    return np.frombuffer(data, record, block.nodes)["node"]
