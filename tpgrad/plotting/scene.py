"""The geometry of a picture: which surface is seen, from where, and where arrows go on it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pyvista

from tpgrad.arrays import Array, norm
from tpgrad.plotting.panels import ARROWS, INNER

# A volume this much thinner than it is wide is shown as its middle plane.
THIN = 0.12


class Scene(NamedTuple):
    """A surface, the outline to draw with it, and the camera's axes as rows: right, up, back."""

    surface: Any
    outline: Any
    camera: Array
    is_flat: bool
    is_sliced: bool


def arrange(mesh: Any) -> Scene:
    """A flat mesh face on, a shell from a corner, and a volume cut by three planes."""
    axes, extent = _principal_axes(np.asarray(mesh.points, float))
    dimension = mesh.get_cell(0).dimension
    is_flat = extent[2] <= (THIN if dimension == 3 else 1e-6) * extent[1]
    skin = mesh.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=3)
    # Slightly off centre, since a plane through a layer of points cuts badly.
    centre = np.array(mesh.center) + 1e-4 * np.ptp(np.reshape(mesh.bounds, (3, 2)), axis=1)
    if dimension < 3:
        surface = skin
    elif is_flat:
        surface = mesh.slice(axes[2], origin=centre)
    else:
        surface = pyvista.merge(
            [mesh.slice(normal, origin=centre) for normal in np.eye(3)], merge_points=False
        )
    outline = _outline(surface, False) if is_flat else _outline(skin, dimension == 3)
    if is_flat:
        camera = _facing(axes[2], axes[0] if dimension == 1 else None)
    else:
        camera = _facing(np.array([1.0, 0.75, 0.6]) if dimension == 3 else _outwards(skin), None)
    return Scene(surface, outline, camera, bool(is_flat), dimension == 3)


def _outline(surface: Any, is_closed: bool) -> Any:
    """The rim and the sharp edges of a surface, without the seams at hanging nodes."""
    has_seams = INNER in surface.point_data
    if has_seams and is_closed:
        surface = _on_boundary(surface)
    edges = surface.clean(tolerance=1e-7, absolute=False).extract_feature_edges(
        40,
        boundary_edges=not (has_seams and is_closed),
        non_manifold_edges=False,
        manifold_edges=False,
    )
    return _on_boundary(edges) if has_seams and edges.n_cells else edges


def _on_boundary(surface: Any) -> Any:
    inner = np.abs(surface.point_data[INNER]) > 1e-6
    kept = surface.extract_points(~inner, adjacent_cells=False)
    return kept.extract_surface(algorithm="dataset_surface")


def arrows(scene: Scene) -> Any | None:
    """Evenly spread arrows. The longest fifth have one length, which nearly reaches the next."""
    axes = scene.camera if scene.is_flat else np.eye(3)
    local = np.asarray(scene.surface.points, float) @ axes.T
    extent, middle = np.ptp(local, axis=0), (local.min(axis=0) + local.max(axis=0)) / 2
    sides = np.sort(extent)
    spacing = max(np.sqrt(sides[2] * sides[1]) / (20 if scene.is_flat else 11), sides[2] / 48)
    # An odd number along each axis puts a layer of places on each slice.
    reach = (extent / spacing / 2 - 0.4).clip(0).astype(int)
    steps = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in reach)), axis=-1).reshape(-1, 3)
    places = (middle + spacing * steps) @ axes
    cells, nearest = scene.surface.find_closest_cell(places, return_closest_point=True)
    tolerance = 0.02 if scene.is_flat else 0.1 if scene.is_sliced else 0.4
    nearest = np.atleast_2d(nearest)[(norm(nearest - places) < tolerance * spacing) & (cells >= 0)]
    if not len(nearest):
        return None
    samples = pyvista.PolyData(nearest).sample(scene.surface, tolerance=0.01 * spacing)
    vectors = np.nan_to_num(samples[ARROWS]).astype(float)
    magnitudes = norm(vectors)
    longest = max(np.quantile(magnitudes, 0.8), 0.15 * magnitudes.max()) or 1
    vectors *= 0.85 * spacing / np.maximum(magnitudes, longest)[:, None]
    seen = magnitudes > 0.12 * longest
    if not seen.any():
        return None
    lift = 0.1 * spacing * scene.camera[2]
    tails = pyvista.PolyData((nearest - vectors / 2 + lift)[seen])
    tails[ARROWS], tails["magnitude"] = vectors[seen], magnitudes[seen]
    shape = pyvista.Arrow(tip_length=0.36, tip_radius=0.14, shaft_radius=0.04)
    return tails.glyph(orient=ARROWS, scale=ARROWS, geom=shape)


def _principal_axes(points: Array) -> tuple[Array, Array]:
    """Axes as rows, by falling extent: x, y and z, unless the mesh is thinner along others."""
    sample = points[:: max(1, len(points) // 20_000)]
    fitted = np.linalg.eigh(np.cov(sample.T))[1].T
    options = [(axes, np.ptp(points @ axes.T, axis=0)) for axes in (np.eye(3), fitted)]
    axes, extent = options[int(options[1][1].min() < 0.5 * options[0][1].min())]
    order = np.argsort(-extent, kind="stable")
    return axes[order], extent[order]


def _outwards(shell: Any) -> Array:
    """A direction from which a curved shell is seen broadside."""
    normal = np.asarray(shell.compute_normals(point_normals=False).cell_data["Normals"]).mean(
        axis=0
    )
    normal *= np.copysign(1, normal.sum())
    direction: Array = normal + 0.3 * np.array([1.0, 0.3, 0.6])
    return direction


def _facing(back: Array, right: Array | None) -> Array:
    """Camera axes that look along `−back`, with z up where it can be, and y up where not."""
    back = back / norm(back)
    along = int(np.argmax(np.abs(back)))
    if abs(back[along]) > 0.99:  # from the side that makes the first axis run to the right
        back = back * np.sign(back[along]) * (-1 if along == 1 else 1)
    if right is None:
        right = np.cross(np.eye(3)[1 if abs(back[2]) > 0.9 else 2], back)
    right = right / norm(right)
    return np.array([right, np.cross(back, right), back])
