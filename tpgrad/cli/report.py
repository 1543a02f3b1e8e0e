"""The lines in which the command says what it found and did."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tpgrad.core.scheme import Scheme
from tpgrad.recovery.by_faces import FaceDomain
from tpgrad.recovery.cells import fits_first
from tpgrad.recovery.domain import Domain
from tpgrad.recovery.thin import ThinRecovery
from tpgrad.recovery.view import View
from tpgrad.unstructured.gradient import MeshRecovery, fit_method

if TYPE_CHECKING:
    from tpgrad.formats.readers.series import Series


def say(label: str, text: str) -> None:
    """Print one labelled line."""
    print(f"{label:<9}{text}")


def say_all(label: str, lines: Iterable[str]) -> None:
    """Print lines under one label."""
    for index, line in enumerate(lines):
        say("" if index else label, line)


def counted(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def contents(dataset: Any) -> str:
    """The numbers of blocks, points and cells of each type."""
    from tpgrad.adapters import cell_types, datasets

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


def steps(series: Series, chosen: list[int]) -> None:
    """Say which step the figures are for, if there are several."""
    if len(series) < 2:
        return
    times, last = series.times, chosen[-1]
    which = "the last step" if last == len(series) - 1 else f"step {last}"
    text = f"{len(series)} steps, from {times[0]:g} to {times[-1]:g}; "
    if len(chosen) > 1:
        say("Time", f"{text}the figures below are for {which}, at time {times[last]:g}")
    else:
        say("Time", f"{text}only {which} is used, at time {times[last]:g}")


def wrote(output: Path, count: int) -> None:
    """Say where the results of `count` steps are."""
    say("Wrote", f"{output}" + f", with {count} time steps" * (count > 1))


def structure(view: View) -> str:
    """What kind of mesh it is."""
    domain, grid = view.domain, view.domain.block
    if isinstance(domain, FaceDomain):
        if not domain.finite_volumes:
            return f"unstructured, with {'polyhedra' if domain.cell_dim == 3 else 'polygons'}"
        return "finite volumes" + ", a wedge about an axis" * bool(domain.for_cells().wedge)
    if grid:
        kind = "curvilinear" if grid.directions is None else "rectilinear"
        sizes = " × ".join(str(size) for size in grid.shape[::-1] if size > 1)
        text = f"one structured block, {kind}, {sizes} points"
        text += ", closed into a ring" * (grid is not domain.grid)
    elif domain.blocks:
        text = counted(len(domain.blocks), "structured block")
    else:
        text = "unstructured" + ", one cell thick" * bool(domain.layer)
        if hanging := domain.mesh.flattened.hanging:
            text += f", with {counted(int(hanging.nodes.sum()), 'hanging node')}"
    text += f", degree {domain.degree}" * (domain.degree > 1)
    text += f"; {counted(view.joined, 'repeated point')} joined" * bool(view.joined)
    if view.nodes.target is not None and (unused := int((view.nodes.target < 0).sum())):
        text += f"; no result at {counted(unused, 'point')} in no {domain.cell_dim}D cell"
    return text


def method(domain: Domain, scheme: Scheme, at_centres: bool) -> str:
    """The method that runs when `scheme` is asked for."""
    if isinstance(domain, FaceDomain):
        if at_centres and domain.finite_volumes and domain.volumes.patches.names:
            return "differences across faces, with the patches' values where they have any"
        return "differences between cell centres" if at_centres else "differences along edges"
    if at_centres and fits_first(domain, scheme):
        return "quadratic fits through cell centres"
    if at_centres:
        named = scheme.method == "orthogonal" or scheme.edge_order == 1 or scheme.widens(1)
        return "differences between cell centres" + f" ({scheme})" * named
    recovery = domain.recovery(scheme)
    recovery = recovery.within if isinstance(recovery, ThinRecovery) else recovery
    if (
        isinstance(recovery, MeshRecovery)
        and scheme.method != "orthogonal"
        and not recovery.averages
    ):
        return fit_method(recovery.mesh, scheme)
    return scheme.method if scheme.edge_order == 2 else str(scheme)


def table(rows: list[list[str]]) -> None:
    """Print rows in columns: names to the left, and numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *numbers in rows:
        cells = (number.rjust(width) for number, width in zip(numbers, widths[1:], strict=True))
        say("", "  ".join([name.ljust(widths[0]), *cells]).rstrip())
