"""What a plan found and would advise, in the words of the report, of `info` and of ParaView."""

from __future__ import annotations

from typing import NamedTuple

from tpgrad.errors import warn
from tpgrad.mesh.geometry import Geometry
from tpgrad.mesh.patches import Patches
from tpgrad.mesh.view import View
from tpgrad.plan.choice import Plan
from tpgrad.plan.methods import DEFAULT
from tpgrad.schemes.auto import Auto
from tpgrad.schemes.method import Method
from tpgrad.tensor.smoothness import smoothness


class Advice(NamedTuple):
    """The most accurate method, and the reason for it."""

    method: Method
    reason: str


def counted(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def structure(view: View, patches: Patches | None = None) -> str:
    """What kind of mesh it is. Finite volumes need their `patches`."""
    geometry = view.geometry
    if patches and geometry.is_listed and geometry.mesh.at_centroids:
        is_wedge = bool(Plan(view).volume_means(patches).boundary.wedge)
        return "finite volumes" + ", a wedge about an axis" * is_wedge
    if grid := geometry.block:
        kind = "curvilinear" if grid.directions is None else "rectilinear"
        sizes = " × ".join(str(size) for size in grid.shape[::-1] if size > 1)
        text = f"one structured block, {kind}, {sizes} points"
        text += ", closed into a ring" * (grid is not geometry.grid)
    elif geometry.blocks:
        text = counted(len(geometry.blocks.arrays), "structured block")
    else:
        text = "unstructured" + ", one cell thick" * bool(geometry.layer)
        text += (
            f", with {'polyhedra' if geometry.cell_dim == 3 else 'polygons'}"
            * geometry.has_polytopes
        )
        if hanging := geometry.mesh.flattened.hanging:
            text += f", with {counted(int(hanging.nodes.sum()), 'hanging node')}"
    text += f", degree {geometry.degree}" * (geometry.degree > 1)
    text += f"; {counted(view.joined, 'repeated point')} joined" * bool(view.joined)
    if view.nodes.target is not None and (unused := int((view.nodes.target < 0).sum())):
        text += f"; no result at {counted(unused, 'point')} in no {geometry.cell_dim}D cell"
    return text


def advise(geometry: Geometry, at_centres: bool = False) -> Advice:
    """The advice for values at the nodes, or in the cells."""
    if at_centres:
        method, reason = Advice(DEFAULT, "it is second order on any mesh")
    else:
        method, reason = _for_nodes(geometry)
    if 2 in geometry.shape if geometry.grid else geometry.layer:
        across = "they have no slope" if at_centres else "there is only the plain difference"
        reason += f"; across a single cell {across}"
    return Advice(method, reason)


def recommendation(view: View, on_cells: bool, patches: Patches | None) -> str:
    """The advice as a sentence."""
    geometry = view.geometry
    method, reason = advise(geometry, on_cells)
    if on_cells:
        choice = f"the default, {of_cells(geometry, DEFAULT, patches)}"
    elif method == DEFAULT:
        choice = f"the default, {DEFAULT.resolved(geometry)}"
    else:
        choice = f"--method {method.name}" + f" ({method})" * (str(method) != method.name)
    return f"for {'cell' if on_cells else 'point'} values, use {choice}: {reason}"


def of_cells(geometry: Geometry, method: Method, patches: Patches | None = None) -> str:
    """How `method` differentiates cell values; those of finite volumes, if they have `patches`."""
    if patches and patches.names:
        return "differences across faces, with the patches' values where they have any"
    if method.fits_cells and not (geometry.is_straight or method.widens(1)):
        return "quadratic fits through cell centres"
    return "differences between cell centres" + f" ({method})" * (
        method.projects_cells or method.widens(1)
    )


def note_mesh(
    view: View, method: Method, at_centres: bool = False, is_expected: bool = True
) -> None:
    """Say where the mesh makes `method` work in a way that the caller might not expect.

    Unless that very method `is_expected`, it is no news that some cells take another.
    """
    geometry = view.geometry
    if view.on_folds:
        warn(
            f"the shell has sharp folds, so {view.on_folds} points get the mean of their sides' "
            "gradients; regions='folds' (--regions folds) gives each side its own"
            + ", and order falls to that of ppr"
            * method.widens(geometry.degree)
        )
    if not geometry.is_listed or geometry.has_polytopes or geometry.mesh.at_centroids:
        return
    elements = [element for element, _ in geometry.mesh.groups]
    if not any(element.is_cube for element in elements):
        names = " and ".join(element.name for element in elements)
        warn(f"the mesh has only {names} cells; that works, but tpgrad is made for quads and hexes")
        return
    names = " and ".join(e.name for e in elements if e.degree > 1 and not e.is_tensor)
    if names and is_expected and method.name == DEFAULT.name and not at_centres:
        fit = Auto().resolved(geometry)
        warn(f"the default method does not suit {names} cells, so they take a patch fit ({fit})")


def _for_nodes(geometry: Geometry) -> Advice:
    best = Auto().resolved(geometry)
    if best == DEFAULT.resolved(geometry):
        return Advice(DEFAULT, "it is the safer fit on cells that are no tensor products")
    if geometry.degree > 1:
        return Advice(best, f"it gains an order on cells of degree {geometry.degree}")
    if not geometry.grid and geometry.layer:
        return _for_nodes(geometry.middle.geometry)
    if not geometry.grid:
        return Advice(best, "it stays second order where the mesh is irregular")
    if smoothness(geometry.grid).is_met:
        return Advice(DEFAULT, "it is second order on cells as smoothly graded as these")
    return Advice(best, "it stays second order on cells as uneven as these")
