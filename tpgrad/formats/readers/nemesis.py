"""Nemesis pieces: the Exodus files that a parallel run writes, one a process, as `run.e.4.0`."""

from __future__ import annotations

import fnmatch
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError, warn
from tpgrad.formats.readers.exodus_file import Block, Contents

_PIECE = re.compile(r"(.+)\.([0-9]+)\.([0-9]+)")  # the whole's name, their number, and its own


class Joined(NamedTuple):
    """A whole mesh, and for each piece, where in it that piece's points and cells are."""

    whole: Contents
    point_rows: list[Array]
    cell_rows: list[Array]


def pieces(pattern: Path) -> list[Path]:
    """All pieces of the run that a pattern such as `run.e.4.*` names; none if it names none."""
    if not re.search(r"[*?[]", pattern.name) or not pattern.parent.is_dir():
        return []
    names = fnmatch.filter(sorted(file.name for file in pattern.parent.iterdir()), pattern.name)
    found = [match for match in map(_PIECE.fullmatch, names) if match]
    if len(runs := {f"{match[1]}.{match[2]}.*" for match in found}) > 1:
        raise TpgradError(f"it names the pieces of several runs; choose from {sorted(runs)}")
    if not found:
        return []
    by_rank, count = {int(match[3]): match[0] for match in found}, int(found[0][2])
    if (missing := next((rank for rank in range(count) if rank not in by_rank), None)) is not None:
        raise TpgradError(f"piece {missing} of {runs.pop()} is missing; all {count} are needed")
    return [pattern.with_name(by_rank[rank]) for rank in range(count)]


def whole_name(piece: Path) -> Path:
    """What the joined file is called: `run.e`."""
    return piece.with_name(piece.name.rsplit(".", 2)[0])


def note_if_piece(path: Path, is_part: bool | None) -> None:
    """Say so if a file is one piece. Where the file does not tell `is_part`, its name does."""
    match = _PIECE.fullmatch(path.name)
    is_named = match and int(match[3]) < int(match[2]) > 1
    if is_part or (is_part is None and is_named):
        pattern = f"{match[1]}.{match[2]}.*" if match else "run.e.4.*"
        warn(
            f"{path.name} is one piece of several, so its cuts count as walls; to read the whole, "
            f"name all pieces in quotes, as in '{pattern}'"
        )


def join(parts: list[Contents]) -> Joined:
    """Nodes go by their global numbers; and so do cells, within each block."""
    if any(part.node_ids is None for part in parts):
        raise TpgradError("a piece lacks the global numbers of its nodes; join them with epu")
    ids = [np.asarray(part.node_ids) for part in parts]
    _, first, rows = np.unique(np.concatenate(ids), return_index=True, return_inverse=True)
    if len({part.points.shape[1] for part in parts}) > 1:
        raise _not_one_mesh()
    stored = np.concatenate([part.points for part in parts])
    points, point_rows = stored[first], np.split(rows, np.cumsum([*map(len, ids)])[:-1])
    # Copies of a node are equal, but for the rounding of a piece in single precision.
    if not np.allclose(points[rows], stored, 1e-6, 1e-6 * np.abs(points).max(initial=0), True):
        raise _not_one_mesh()
    cell_rows = [np.zeros(sum(len(own.nodes) for own in part.blocks), int) for part in parts]
    blocks: list[Block] = []
    for block_id in dict.fromkeys(own for part in parts for own in part.block_ids):
        start = sum(len(own.nodes) for own in blocks)
        blocks += _join_block(block_id, parts, point_rows, cell_rows, start)
    side_sets: dict[str, list[Array]] = {name: [] for part in parts for name in part.side_sets}
    for part, own_rows in zip(parts, point_rows, strict=True):
        for name, corners in part.side_sets.items():
            side_sets[name].append(own_rows[corners])
    sides = {name: np.unique(np.concatenate(own), axis=0) for name, own in side_sets.items()}
    whole = Contents(points, [own.id for own in blocks], blocks, sides, None, None)
    return Joined(whole, point_rows, cell_rows)


def _join_block(
    block_id: int,
    parts: list[Contents],
    point_rows: list[Array],
    cell_rows: list[Array],
    start: int,
) -> list[Block]:
    """The whole block, if it has cells. Their places, from `start` on, are put in `cell_rows`."""
    blocks, ids, targets = [], [], []
    for part, own_points, own_cells in zip(parts, point_rows, cell_rows, strict=True):
        end = 0
        for block in part.blocks:
            span = slice(end, end := end + len(block.nodes))
            if block.id == block_id:
                blocks.append(block._replace(nodes=own_points[block.nodes]))
                ids.append(None if part.cell_ids is None else part.cell_ids[span])
                targets.append(own_cells[span])
    if not blocks:
        return []
    if len({(own.kind, own.nodes.shape[1]) for own in blocks}) > 1:
        raise _not_one_mesh()
    nodes, known = np.concatenate([own.nodes for own in blocks]), [i for i in ids if i is not None]
    keys = np.concatenate(known) if len(known) == len(ids) else np.arange(len(nodes))
    _, first, rows = np.unique(keys, return_index=True, return_inverse=True)
    if not np.array_equal(nodes[first][rows], nodes):
        raise _not_one_mesh()
    for target, own in zip(targets, np.split(rows, np.cumsum([*map(len, targets)])), strict=False):
        target[:] = start + own
    return [blocks[0]._replace(nodes=nodes[first])]


def _not_one_mesh() -> TpgradError:
    return TpgradError("its pieces disagree on a node or a cell; are they all from one run?")
