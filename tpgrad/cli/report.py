"""The lines in which the command says what it found and did."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tpgrad.core.scheme import Scheme
from tpgrad.errors import TpgradError
from tpgrad.recovery.cells import fits_first
from tpgrad.recovery.domain import Domain
from tpgrad.recovery.thin import ThinRecovery
from tpgrad.recovery.view import View
from tpgrad.unstructured.gradient import MeshRecovery, fit_method


def say(label: str, text: str) -> None:
    """Print one labelled line."""
    print(f"{label:<9}{text}")


def counted(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def contents(dataset: Any) -> str:
    """The numbers of blocks, points and cells of each type."""
    from tpgrad.io import cell_types, datasets

    leaves, cells = datasets.leaves(dataset), Counter[str]()
    for leaf in leaves:
        if datasets.is_structured(leaf):
            cells["structured"] += leaf.GetNumberOfCells()
            continue
        counts = np.bincount(datasets.cells_of(leaf).types)
        for kind in np.flatnonzero(counts).tolist():
            cells[cell_types.name(kind)] += int(counts[kind])
    parts = [counted(len(leaves), "block")] * (len(leaves) > 1)
    parts += [counted(sum(leaf.GetNumberOfPoints() for leaf in leaves), "point")]
    return ", ".join(
        parts + [counted(count, f"{name} cell") for name, count in cells.most_common()]
    )


def structure(view: View) -> str:
    """What kind of mesh recovery works on, and so which path it takes."""
    domain, grid = view.domain, view.domain.block
    if grid:
        kind = "curvilinear" if grid.directions is None else "rectilinear"
        sizes = " × ".join(str(size) for size in grid.shape[::-1] if size > 1)
        text = f"one structured block, {kind}, {sizes} nodes" + ", closed into a ring" * (
            grid is not domain.grid
        )
    elif domain.blocks:
        text = f"{counted(len(domain.blocks), 'structured block')} with seams"
    else:
        text = "unstructured (not one block)"
        text += ", one cell thick" * bool(domain.layer)
        if hanging := domain.mesh.flattened.hanging:
            text += f", with {counted(int(hanging.nodes.sum()), 'hanging node')}"
    text += f", degree {domain.degree}" * (domain.degree > 1)
    text += f"; {counted(view.joined, 'repeated point')} joined" * bool(view.joined)
    unused = 0 if view.nodes.target is None else int((view.nodes.target < 0).sum())
    return text + f"; NaN at {counted(unused, 'point')} in no {domain.cell_dim}D cell" * bool(
        unused
    )


def way(domain: Domain, scheme: Scheme, at_centres: bool) -> tuple[str, str]:
    """The method that ran, and the way in which it was computed."""
    if at_centres:
        rule = "patch fits" if fits_first(domain, scheme) else "the 1D rule along mesh lines"
        return str(scheme), f"for cell values, {rule} through the centres"
    recovery = domain.recovery(scheme)
    if isinstance(recovery, ThinRecovery):
        recovery = recovery.within
    if not isinstance(recovery, MeshRecovery):
        return str(scheme), "Kronecker path, axis by axis" + ", but at seams" * bool(domain.blocks)
    if scheme.method == "orthogonal":
        return str(scheme), "general path, by conjugate gradients"
    if recovery.averages:
        return str(scheme), "general path, by cell-wise averages"
    return fit_method(recovery.mesh, scheme), "general path, by patch fits"


def refuse_input(output: Path, inputs: Sequence[Path], replaced: Sequence[Path] = ()) -> None:
    """Refuse an output that would replace, itself or through `replaced`, a file that is read."""

    def identities(files: Sequence[Path]) -> set[tuple[int, int]]:
        return {(stat.st_dev, stat.st_ino) for stat in (f.stat() for f in files if f.is_file())}

    if identities([output, *replaced]) & identities(inputs):
        raise TpgradError(f"writing {output} would replace the input; choose another name with -o")
