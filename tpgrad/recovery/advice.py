"""Which method is the most accurate for a mesh and its data: what `method="auto"` picks."""

from __future__ import annotations

import functools
from typing import NamedTuple

from tpgrad.core.scheme import Scheme
from tpgrad.recovery.by_faces import FaceDomain
from tpgrad.recovery.domain import Domain
from tpgrad.tensor.smoothness import smoothness
from tpgrad.unstructured.gradient import fit_method

DEFAULT = Scheme.choose(None)


class Advice(NamedTuple):
    """A method, and the reason for it in a user's words."""

    scheme: Scheme
    reason: str


def advise(domain: Domain, on_cells: bool = False) -> Advice:
    """The advice for values at the nodes, or in the cells."""
    if isinstance(domain, FaceDomain):
        return Advice(DEFAULT, "it is the one for polyhedra, polygons and finite volumes")
    scheme, reason = _advise(domain, on_cells)
    if 2 in domain.shape if domain.grid else domain.layer:
        across = "they have no slope" if on_cells else "there is only the plain difference"
        reason += f"; across a single cell {across}"
    return Advice(scheme, reason)


def _advise(domain: Domain, on_cells: bool) -> Advice:
    if on_cells:
        return Advice(DEFAULT, "it is second order on any mesh")
    if not domain.grid and fit_method(domain.mesh, DEFAULT) == "spr":
        return Advice(DEFAULT, "it is the safer fit on quad8 and hex20 cells")
    if domain.degree > 1:
        return Advice(Scheme("ppr"), f"it gains an order on cells of degree {domain.degree}")
    if not domain.grid and domain.layer:
        return _advise(domain.layer[1].domain, on_cells)
    if not domain.grid:
        return Advice(Scheme("ppr"), "it stays second order where the mesh is irregular")
    if domain.kept("smoothness", functools.partial(smoothness, domain.grid)).is_met:
        return Advice(DEFAULT, "it is second order on cells as smoothly graded as these")
    return Advice(Scheme("ppr"), "it stays second order on cells as uneven as these")


def resolve(scheme: Scheme, domain: Domain, on_cells: bool = False) -> Scheme:
    """`scheme`, or the advised one in place of "auto"."""
    return advise(domain, on_cells).scheme if scheme.method == "auto" else scheme


def best_fit(domain: Domain) -> Scheme:
    """The safer of the two patch fits."""
    return Scheme("ppr" if domain.grid else fit_method(domain.mesh, DEFAULT))


def for_estimate(scheme: Scheme, domain: Domain) -> Scheme:
    """`scheme`, or in place of "auto" a fit, as only those are sound on any mesh."""
    return best_fit(domain) if scheme.method == "auto" else scheme
