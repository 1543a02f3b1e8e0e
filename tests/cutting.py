"""Meshes cut into pieces, as parallel solvers write them."""

import numpy as np
import pyvista
from scipy.spatial import KDTree
from vtkmodules import vtkIOXML
from vtkmodules.vtkFiltersExtraction import vtkExtractGrid, vtkExtractRectilinearGrid
from vtkmodules.vtkImagingCore import vtkExtractVOI

import tpgrad

GHOSTS = "vtkGhostType"


def partition(mesh, count, random, strays=0.0):
    """For each cell, the nearest of `count` random ones; but a share of `strays` go anywhere."""
    centres = np.asarray(mesh.cell_centers().points, float)
    centres = (centres - centres.min(axis=0)) / np.ptp(centres, axis=0).clip(1e-9)
    labels = KDTree(random.choice(centres, count, replace=False)).query(centres)[1]
    return np.where(
        random.random(len(labels)) < strays, random.integers(count, size=len(labels)), labels
    )


def offsets(mesh):
    return pyvista.convert_array(mesh.GetCells().GetOffsetsArray())


def with_ghosts(mesh, own, layers, stale=None):
    """The cells of the mask `own` and `layers` round them, whose values may be `stale`."""
    chosen = own.copy()
    rows = np.repeat(np.arange(mesh.n_cells), np.diff(offsets(mesh)))
    for _ in range(layers):
        chosen[rows[np.isin(mesh.cell_connectivity, mesh.cell_connectivity[chosen[rows]])]] = True
    piece = mesh.extract_cells(chosen, pass_cell_ids=False, pass_point_ids=False).copy()
    if layers and piece.n_cells:
        _make_stale(piece, ~own[chosen], stale)
    return piece


def _make_stale(piece, is_ghost, stale):
    for values in piece.cell_data.values() if stale is not None else ():
        values[is_ghost & (values.dtype.kind == "f")] = stale
    piece.cell_data[GHOSTS] = is_ghost.astype(np.uint8)


def _subset(grid, extent):
    kinds = {"vtkImageData": vtkExtractVOI, "vtkStructuredGrid": vtkExtractGrid}
    extract = kinds.get(grid.GetClassName(), vtkExtractRectilinearGrid)()
    extract.SetInputData(grid)
    extract.SetVOI(extent)
    extract.Update()
    return pyvista.wrap(extract.GetOutput()).copy()


def write_index(path, pieces, whole=None):
    """A `.pvtu` file or its kin, written by hand, and its pieces by VTK."""
    first = next(piece for piece in pieces if piece.n_points)
    kind, body, attributes = "P" + first.GetClassName()[3:], "", ""
    for section, data in ("PPointData", first.point_data), ("PCellData", first.cell_data):
        arrays = (_declared(data[name], f'Name="{name}"') for name in data)
        body += f"<{section}>{''.join(arrays)}</{section}>"
    if kind == "PRectilinearGrid":
        body += f"<PCoordinates>{_declared(first.x) * 3}</PCoordinates>"
    elif kind == "PImageData":
        attributes += f' Origin="{_text(first.origin)}" Spacing="{_text(first.spacing)}"'
    else:
        body += f"<PPoints>{_declared(first.points)}</PPoints>"
    for number, piece in enumerate(pieces):
        piece.save(file := path.with_name(f"{path.stem}_{number}{path.suffix.replace('p', '')}"))
        extent = f' Extent="{_text(piece.GetExtent())}"' if whole else ""
        body += f'<Piece Source="{file.name}"{extent}/>'
    attributes += f' WholeExtent="{_text(whole.GetExtent())}"' if whole else ""
    path.write_text(
        f'<VTKFile type="{kind}" version="1.0"><{kind}{attributes}>{body}</{kind}></VTKFile>'
    )
    return path


def _declared(values, name=""):
    kind = values.dtype.name.title().replace("Ui", "UI")
    return f'<PDataArray type="{kind}" {name} NumberOfComponents="{values[0].size}"/>'


def _text(numbers):
    return " ".join(map(str, numbers))


def write_pvtu(path, mesh, labels, ghosts=0, stale=None):
    """A piece for each label up to the largest, which may be empty."""
    mesh = mesh.cast_to_unstructured_grid()
    pieces = [with_ghosts(mesh, labels == own, ghosts, stale) for own in range(labels.max() + 1)]
    return write_index(path, pieces)


def write_structured(path, grid, cuts, ghosts=0, stale=None):
    """The pieces between the planes `cuts` along i, j and k, which must include the ends."""
    pieces, last = [], np.array(grid.dimensions) - 1
    for index in np.ndindex(*(max(1, len(own) - 1) for own in cuts)):
        own = np.array(
            [(own[i], own[min(i + 1, len(own) - 1)]) for own, i in zip(cuts, index, strict=True)]
        )
        grown = np.clip(own + np.array([-ghosts, ghosts]), 0, last[:, None])
        piece = _subset(grid, grown.ravel().tolist())
        if ghosts:
            steps = (np.arange(low, max(high, low + 1)) for low, high in grown)
            i, j, k = (
                (at < low) | (at >= max(high, low + 1))
                for at, (low, high) in zip(steps, own, strict=True)
            )
            is_ghost = (k[:, None, None] | j[:, None] | i).ravel()
            _make_stale(piece, is_ghost, stale)
        pieces.append(piece)
    return write_index(path, pieces, grid)


def sites(mesh, on_cells):
    """A place for each row. A point is moved a little into its cells, which tells regions apart."""
    mesh = mesh.cast_to_unstructured_grid()
    points, nodes, sizes = (
        np.asarray(mesh.points, float),
        mesh.cell_connectivity,
        np.diff(offsets(mesh)),
    )
    centres = np.add.reduceat(points[nodes], offsets(mesh)[:-1]) / sizes[:, None]
    if on_cells:
        return centres, np.arange(mesh.n_cells)
    return 0.9 * points[nodes] + 0.1 * np.repeat(centres, sizes, axis=0), nodes


def assert_same(found, expected, atol=1e-9, names=()):
    """Each array of `expected` is in `found`, whatever their order, to a share of its size."""
    found, expected = (
        own.combine() if isinstance(own, pyvista.MultiBlock) else own for own in (found, expected)
    )
    for on_cells, data in (False, "point_data"), (True, "cell_data"):
        (places, rows), (known, known_rows) = sites(found, on_cells), sites(expected, on_cells)
        gaps, nearest = KDTree(known).query(places)
        assert gaps.max() < 1e-9
        assert KDTree(places).query(known)[0].max() < 1e-9
        for name, values in getattr(expected, data).items():
            if name in names if names else "_" in name or name in ("area", "normal", "patch"):
                size = np.abs(np.nan_to_num(values.astype(float))).max()
                ours = getattr(found, data)[name][rows]
                np.testing.assert_allclose(
                    ours, values[known_rows[nearest]], 0, atol * size, err_msg=name
                )


def in_pieces(source, field=None, ending=".pvtu", **options):
    """What `recover_file` makes of `source` piece by piece, as VTK reads it."""
    output = source.with_name(f"out{ending}")
    reader = vtkIOXML.vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(tpgrad.recover_file(source, output, field, **options)))
    reader.Update()
    return pyvista.wrap(reader.GetOutput())
