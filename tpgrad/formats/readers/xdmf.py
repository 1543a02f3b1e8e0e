"""XDMF files and series, by the XDMF Model and Format.

meshio and VTK each read some solvers' dialects and fail on others, such as OpenGeoSys's, which
picks a step out of an HDF5 data set by a suffix to its name. VTK also turns a 2D image into the
y–z plane, and crops an array that is larger than its grid.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from tpgrad.adapters import cell_lists, cell_types, datasets, numbering, parts, patches
from tpgrad.adapters.cell_lists import CellList
from tpgrad.adapters.datasets import Dataset
from tpgrad.arrays import Array, positions
from tpgrad.errors import TpgradError
from tpgrad.formats.readers import parsing, xdmf_grids
from tpgrad.formats.readers.series import BY_PARAVIEW, Series, require_files
from tpgrad.formats.readers.xdmf_document import Document
from tpgrad.formats.readers.xdmf_items import integer, integers, keyword, source, type_of

_BY_NAME = {name.lower(): own for own in numbering.XDMF for name in own.names}
_BY_NUMBER = {own.number: own for own in numbering.XDMF}


def open_series(path: Path) -> Series:
    """Open an XDMF file. A step has the grids of its time, and those that have none."""
    document = Document(path)
    if (root := document.root).tag != "Xdmf":
        raise TpgradError("it is not an XDMF file")
    heavy = {source(item)[0] for item in root.iter("DataItem")}
    others = [path.parent / name for name in sorted(heavy) if name] + document.included
    require_files(others)
    steps: dict[tuple[float, int] | None, list[Element]] = {}
    for domain in document.children(root, "Domain"):
        for step, grid in _uniform_grids(document, domain, None):
            steps.setdefault(step, []).append(grid)
    static, timed = steps.pop(None, []), sorted(step for step in steps if step)
    by_meshio = _is_by_meshio(root)

    def load(index: int) -> Dataset:
        meshes: list[tuple[str | None, Dataset]] = []
        by_bounds: dict[tuple[float, ...], list[Dataset]] = {}
        own = steps[timed[index]] if timed else []
        for position, grid in enumerate([*own, *static]):
            is_extra = 0 < len(own) <= position
            if is_extra and not document.children(grid, "Attribute"):
                continue  # it is there for the steps to refer to
            if (mesh := _mesh(document, grid, by_meshio)) is None:
                continue
            alike = by_bounds.setdefault((mesh.GetNumberOfPoints(), *mesh.GetBounds()), [])
            if not any(_absorb(other, mesh, is_extra) for other in alike):
                alike.append(mesh)
                meshes.append((grid.get("Name"), mesh))
        return datasets.one_or_blocks(meshes)

    return Series(path, load, [time for time, _ in timed], others)


def _is_by_meshio(root: Element) -> bool:
    """Whether meshio wrote the file. It calls any six components Tensor6, and keeps their order.

    It leaves no signature, but always names its grids and spells its items in one way.
    """
    spelling = ["DataType", "Dimensions", "Format", "Precision"]
    return (
        root.attrib == {"Version": "3.0"}
        and any(grid.get("Name") in ("Grid", "TimeSeries_meshio") for grid in root.iter("Grid"))
        and all(sorted(item.attrib) == spelling for item in root.iter("DataItem"))
        and not any(map(_is_structured, root.iter("Topology")))
    )


def _is_structured(topology: Element) -> bool:
    return type_of(topology).endswith("mesh")


def _uniform_grids(
    document: Document, parent: Element, step: tuple[float, int] | None
) -> Iterator[tuple[tuple[float, int] | None, Element]]:
    """The grids below `parent`, each with its time and the count of earlier steps at that time."""
    grids = document.children(parent, "Grid")
    if keyword(parent, "CollectionType") != "temporal":
        own_times = [_time(document, grid, deep=False) for grid in grids]
        steps = [step or (None if time is None else (time, 0)) for time in own_times]
    else:
        times = _times(document, parent, grids)
        steps = [(time, times[:index].count(time)) for index, time in enumerate(times)]
    for own, grid in zip(steps, grids, strict=True):
        if keyword(grid, "GridType") == "subset":
            raise TpgradError(f"its subsets of grids are not supported; {BY_PARAVIEW}")
        if document.children(grid, "Topology"):
            yield own, grid
        else:
            with document.deeper():
                yield from _uniform_grids(document, grid, own)


def _time(document: Document, grid: Element, deep: bool) -> float | None:
    """A grid's own time; or if `deep`, that of its first piece with one."""
    for stamp in document.children(grid, "Time"):
        is_series = keyword(grid, "CollectionType") == "temporal"
        if type_of(stamp) in ("", "single", "range") and not is_series:
            return float(_stamped(document, stamp, 1)[0])
    with document.deeper():
        pieces = (_time(document, piece, deep) for piece in document.children(grid, "Grid") * deep)
        return next((time for time in pieces if time is not None), None)


def _stamped(document: Document, stamp: Element, count: int) -> Array:
    """The first `count` numbers of a `Time`."""
    if given := stamp.get("Value"):
        values = parsing.numbers(given.encode())[:count]
    else:
        values = document.values(document.child(stamp, "DataItem")).ravel()[:count].astype(float)
    if len(values) < count or not np.isfinite(values).all():
        raise TpgradError("it has fewer times than steps, or a time that is not finite")
    return values


def _times(document: Document, collection: Element, grids: list[Element]) -> list[float]:
    """Those of a temporal collection: from its list, or from its grids, or else their indices."""
    for stamp in document.children(collection, "Time"):
        if type_of(stamp) == "list":
            return list(_stamped(document, stamp, len(grids)).tolist())
        if type_of(stamp) == "hyperslab":
            start, stride = _stamped(document, stamp, 2).tolist()
            return [start + stride * index for index in range(len(grids))]
    times = (_time(document, grid, deep=True) for grid in grids)
    return [float(index) if time is None else time for index, time in enumerate(times)]


def _mesh(document: Document, grid: Element, by_meshio: bool) -> Dataset | None:
    """None for an empty piece, such as that of an idle process."""
    topology, geometry = (document.child(grid, tag) for tag in ("Topology", "Geometry"))
    items, mesh = document.arrays(geometry), None
    if _is_structured(topology):
        mesh = xdmf_grids.structured(topology, geometry, items)
    elif (points := xdmf_grids.points(geometry, items)).size:
        mesh = cell_lists.unstructured(points, _cells(document, topology, len(points)))
        cell_lists.checked_cells(mesh)
    if mesh is None:
        return None
    names: dict[str, list[str]] = {}
    for attribute in document.children(grid, "Attribute"):
        earlier = names.setdefault(centre := keyword(attribute, "Center", default="node"), [])
        earlier.append(name := parsing.distinct([*earlier, attribute.get("Name") or "unnamed"])[-1])
        if keyword(attribute, "ItemType") == "finiteelementfunction":
            raise TpgradError(f"{name!r} is a checkpoint; write it as nodal or cell values")
        values = document.values(document.child(attribute, "DataItem"))
        if centre not in ("node", "cell"):
            datasets.add_field_data(mesh, name, values)
            continue
        values = xdmf_grids.table(attribute, name, values, mesh, centre == "cell")
        if type_of(attribute) == "tensor6" and values.shape[1] == 6 and not by_meshio:
            values = values[:, [0, 3, 5, 1, 4, 2]]  # from xx, xy, xz, yy, yz, zz to VTK's order
        if attribute.find("Information[@Name='Symmetric']") is not None and values.shape[1] == 9:
            values = values[:, [0, 4, 8, 1, 5, 2]]
        datasets.add_array(mesh, name, values, centre == "cell")
    return mesh


def _cells(document: Document, topology: Element, points: int) -> CellList:
    (listed, *_), name = [*document.arrays(topology), None], type_of(topology)
    base = integer(topology, "BaseOffset", 0)
    words = np.arange(points) + base if listed is None else listed.astype(int).ravel()
    if name == "mixed":
        blocks = list(_mixed(words))
    elif own := _BY_NAME.get(name):
        usual = listed.shape[-1] if listed is not None and listed.ndim > 1 else own.number
        size = own.size or integer(topology, "NodesPerElement", usual)
        order = list(integers(topology.get("Order", ""))) or slice(None)
        if not 0 < size <= max(len(words), own.size) or len(words) % size:
            raise TpgradError(f"its {len(words):,} node numbers make no whole cells of {size}")
        if isinstance(order, list) and sorted(order) != list(range(size)):
            raise TpgradError(f"the Order of its cells does not list their {size} nodes")
        nodes = words.reshape(-1, size)
        blocks = [(own.kind, nodes[:, order])]
    else:
        raise TpgradError(f"its {name!r} cells are not supported; {BY_PARAVIEW}")
    return cell_lists.cell_list(
        [(numbering.SHORTEST.get((kind, own.shape[1]), kind), own - base) for kind, own in blocks]
    )


def _mixed(words: Array) -> Iterator[tuple[int, Array]]:
    """Each run of like cells. A cell starts with its type, and then its size if that is free."""
    start = 0
    while start < len(words):
        if not (own := _BY_NUMBER.get(int(words[start]))):
            raise TpgradError(
                f"its cells of XDMF's type {words[start]} are not supported; {BY_PARAVIEW}"
            )
        head, size = (1, own.size) if own.size else (2, int(words[start + 1 :][:1].sum()))
        run = parsing.run_of(words, start, head + size, slice(head))
        yield own.kind, run[:, head:]
        start += run.size


def _absorb(mesh: Dataset, other: Dataset, is_extra: bool) -> bool:
    """Give `mesh` the arrays of `other`, if that is all or some of its cells on the same points.

    A static grid beside a series may instead tag faces, as DOLFINx's does. Those become side sets.
    """
    if not np.array_equal(datasets.points_of(mesh), datasets.points_of(other)):
        return False
    if not is_extra and _disagree(mesh, other):
        return False
    whole, part = parts.parts_of([mesh]) + parts.parts_of([other])
    same = np.array_equal(whole.cells.connectivity, part.cells.connectivity)
    rows = (
        np.arange(len(part.cells.types))
        if same
        else positions(parsing.cell_keys(whole.cells), parsing.cell_keys(part.cells))
    )
    arrays = list(datasets.each_array(other.GetCellData()))
    if (rows < 0).any():
        are_faces = parts.top_dimension([part]) == parts.top_dimension([whole]) - 1
        tags = [datasets.to_numpy(array) for array in arrays]
        is_tagged = len(tags) == 1 and tags[0].ndim == 1 and tags[0].dtype.kind in "iu"
        if not (is_extra and are_faces and is_tagged) or other.GetPointData().GetNumberOfArrays():
            return False
        _add_side_sets(mesh, part, tags[0])
        return True
    for array in arrays:
        values = datasets.to_numpy(array)
        missing = np.nan if values.dtype.kind == "f" else -1
        kind = values.dtype if same else np.promote_types(values.dtype, np.int8)
        filled = np.full((mesh.GetNumberOfCells(), *values.shape[1:]), missing).astype(kind)
        filled[rows] = values
        if not (is_extra and mesh.GetCellData().HasArray(array.GetName())):
            datasets.add_array(mesh, array.GetName(), filled, on_cells=True)
    for data in "GetPointData", "GetFieldData":
        for array in datasets.each_array(getattr(other, data)()):
            if not (is_extra and getattr(mesh, data)().HasArray(array.GetName())):
                getattr(mesh, data)().AddArray(array)
    return True


def _disagree(mesh: Dataset, other: Dataset) -> bool:
    """Whether the two have different arrays of one name."""
    return any(
        ours is not None
        and not np.array_equal(datasets.to_numpy(ours), datasets.to_numpy(theirs), True)
        for data in ("GetPointData", "GetCellData")
        for theirs in datasets.each_array(getattr(other, data)())
        for ours in [getattr(mesh, data)().GetArray(theirs.GetName())]
    )


def _add_side_sets(mesh: Dataset, part: parts.Part, tags: Array) -> None:
    corners = np.zeros((len(tags), 4), int)
    for kind in part.kinds:
        for ids, nodes in part.rows_of(kind):
            own = cell_types.corners(kind, nodes.shape[1])
            corners[ids] = nodes[:, np.pad(own, (0, 4 - len(own)), "edge")]
    for tag in np.unique(tags).tolist():
        datasets.add_field_data(mesh, f"{patches.SIDE_SET}{tag}", corners[tags == tag])
