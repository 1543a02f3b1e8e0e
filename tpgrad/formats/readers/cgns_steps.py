"""Which of a CGNS zone's solutions belong to each time step."""

from __future__ import annotations

import re
from collections import defaultdict

from tpgrad.errors import TpgradError
from tpgrad.formats.readers.cgns_tree import Node

# How solvers name the state that a run starts from, and that at which it ends.
INITIAL, _FINAL = re.compile("init", re.IGNORECASE), re.compile("endofrun|final", re.IGNORECASE)


def times(base: Node) -> list[float]:
    """A base's times, or else its iterations. Without either, numbered solutions count from 0."""
    for data in base.all("BaseIterativeData_t"):
        for name in ("TimeValues", "IterationValues"):
            if name in data.children:
                return [float(time) for time in data.child(name).read().ravel()]
    count = 0
    for zone in base.all("Zone_t"):
        sizes = [len(names) for names in pointers(zone, "FlowSolution")]
        count = max([count, *sizes, *map(len, _numbered(zone.all("FlowSolution_t")))])
    return list(map(float, range(count))) if count > 1 else []


def pointers(zone: Node, kind: str) -> list[list[str]]:
    """The zone's lists of a name for each step, such as `FlowSolutionPointers`."""
    return [
        child.words()
        for data in zone.all("ZoneIterativeData_t")
        for name, child in data.children.items()
        if re.fullmatch(rf"{kind}\w*Pointers", name)
    ]


def pointed(zone: Node, names: list[str], step: int) -> Node | None:
    """The node that such a list names for a step, if it names any."""
    if step >= len(names):
        raise TpgradError(f"its zone {zone.name!r} lists fewer steps than there are times")
    return None if names[step] in ("", "Null") else zone.child(names[step])


def solutions(zone: Node, count: int) -> list[list[Node]]:
    """Those of each of `count` steps. Of two that have the same field, the later one counts."""
    # A list that names nothing in the zone is stale, and its solutions are told by their names.
    lists = [own for own in pointers(zone, "FlowSolution") if zone.children.keys() & own]
    named = {name for names in lists for name in names}
    free = [own for own in zone.all("FlowSolution_t") if own.name not in named]
    free.sort(key=lambda own: (_rank(own), _numbers(own)))
    if count > 1:
        runs = _numbered(free)
        taken = {own.name for run in runs for own in run}
        alike = defaultdict(list)
        for own in (own for own in free if own.name not in taken):
            alike[location(own), frozenset(_fields(own))].append(own)
        runs += [run for run in alike.values() if len(run) == count]
        for run in (run for run in runs if len(run) != count):
            raise TpgradError(
                f"its zone {zone.name!r} has {len(run)} solutions like {run[0].name!r} for {count} "
                "times; write it with FlowSolutionPointers, which say when each holds"
            )
        lists = [[own.name for own in run] for run in runs] + lists
        named = {name for names in lists for name in names}
    steady = [own for own in free if own.name not in named]
    timed = ([pointed(zone, names, step) for names in lists] for step in range(count))
    return [[*steady, *{own.name: own for own in found if own}.values()] for found in timed]


def location(node: Node) -> str:
    """Where the values or the indices of a node lie."""
    return node.word("GridLocation", "Vertex")


def _numbered(nodes: list[Node]) -> list[list[Node]]:
    """The runs of solutions that have a field in common, and whose names differ only in digits."""
    runs = defaultdict(list)
    for node in nodes:
        runs[location(node), re.sub(r"[\d.]+", "", node.name)].append(node)
    return [run for run in runs.values() if len(run) > 1 and set.intersection(*map(_fields, run))]


def _fields(solution: Node) -> set[str]:
    return {array.name for array in solution.all("DataArray_t")}


def _rank(solution: Node) -> int:
    return bool(_FINAL.search(solution.name)) - bool(INITIAL.search(solution.name))


def _numbers(solution: Node) -> list[float]:
    return [float(number) for number in re.findall(r"[0-9]+(?:\.[0-9]+)?", solution.name)]
