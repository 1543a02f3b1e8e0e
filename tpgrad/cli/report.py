"""The lines in which the command says what it found and did."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from tpgrad.core.scheme import Scheme
from tpgrad.recovery.by_faces import FaceDomain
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
    if isinstance(domain, FaceDomain):
        if not domain.finite_volumes:
            return f"unstructured, with {'polyhedra' if domain.cell_dim == 3 else 'polygons'}"
        return "finite volumes" + ", a wedge about an axis" * bool(domain.for_cells().wedge)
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
    if isinstance(domain, FaceDomain):
        if at_centres and domain.finite_volumes and domain.volumes.patches.names:
            return "finite volume", "from the slopes across faces, with any values on the patches"
        return "mesh lines", f"the 1D rule through the {'centres' if at_centres else 'nodes'}"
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


def table(rows: list[list[str]]) -> None:
    """Print rows in columns: names to the left, and numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *numbers in rows:
        cells = (number.rjust(width) for number, width in zip(numbers, widths[1:], strict=True))
        say("", "  ".join([name.ljust(widths[0]), *cells]).rstrip())
