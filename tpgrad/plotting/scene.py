"""The geometry of a picture: which surface is seen, from where, and where arrows go on it."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyvista

from tpgrad.arrays import Array, norm
from tpgrad.plotting import colours
from tpgrad.plotting.panels import INNER, Panel

# A volume this much thinner than it is wide is seen face on.
THIN = 0.12
# A flat view longer than this many times its width is stretched to that.
LONGEST = 8
# A flat view is blank if less than this part of it shows anything. It then gets a close-up.
BLANK = 0.08
# A mesh of this many cells has too few pixels in each to show its curves.
FINE = 20_000
INSIDE = "inside"
_ROUND = (0, 0), (1, 0), (1, 1), (0, 1)


class Scene(NamedTuple):
    """A surface, the outline to draw with it, and the camera's axes as rows: right, up, back.

    `cut` takes the same surface from another mesh of these cells. `caption` says what of the mesh
    it shows, and `stretch` is the symmetric matrix that distorts it. `window` has a close-up's two
    corners in the camera's axes, and `frame` is the square that marks it on the whole.
    """

    surface: Any
    cut: Callable[[Any], Any]
    outline: Any
    camera: Array
    is_flat: bool
    has_arrows: bool
    caption: str = ""
    stretch: Array = np.eye(3)
    window: Array | None = None
    frame: Any = None

    @property
    def axes(self) -> Array:
        """Those along which coordinates are written, as rows."""
        return self.camera if self.is_flat else np.eye(3)

    @property
    def bounds(self) -> Array:
        """The corners `(2, 3)`, in those axes, of what is to be seen."""
        if self.window is not None:
            return self.window
        seen = np.vstack([self.surface.points, self.outline.points.reshape(-1, 3)]) @ self.axes.T
        return np.array([seen.min(axis=0), seen.max(axis=0)])

    @property
    def box(self) -> Array:
        """Likewise in the camera's axes, with room for all of `bounds`."""
        corners = np.array(list(itertools.product(*self.bounds.T))) @ self.axes @ self.camera.T
        return np.array([corners.min(axis=0), corners.max(axis=0)])


def arrange(mesh: Any, panel: Panel, across: Array | None = None) -> list[Scene]:
    """A flat mesh face on, a shell from a corner, and a volume by its surface and three slices.

    A volume that is one cell thick `across` is flat, however thick that cell.
    """
    axes, extent = _principal_axes(np.asarray(mesh.points, float))
    dimension = mesh.get_cell(0).dimension
    if across is not None or extent[2] <= (THIN if dimension == 3 else 1e-6) * extent[1]:
        camera = _facing(axes[2] if across is None else across, axes[0] if dimension == 1 else None)
        cut = _near_side(mesh, camera[2]) if dimension == 3 else _skin
        whole = Scene(surface := cut(mesh), cut, _outline(surface, False), camera, True, True)
        return [whole] if dimension == 1 else _with_close_up(_stretched(whole), panel)
    skin = _skin(mesh)
    if dimension < 3:
        camera = _facing(_outwards(skin), None)
        return [Scene(skin, _skin, _outline(skin, False), camera, False, True)]
    outline, camera = _outline(skin, True), _facing(_livelier_corner(skin, panel), None)
    outside = Scene(skin, _skin, outline, camera, False, False, "on the surface")
    # Slightly off centre, since a plane through a layer of points cuts badly.
    centre = np.array(mesh.center) + 1e-4 * np.ptp(np.reshape(mesh.bounds, (3, 2)), axis=1)

    def slices(mesh: Any) -> Any:
        cuts = [cut for normal in np.eye(3) if (cut := _slice(mesh, normal, centre)).n_cells]
        return pyvista.merge(cuts, merge_points=False) if cuts else None

    if (inside := slices(mesh)) is None:
        return [outside]
    return [outside, Scene(inside, slices, outline, camera, False, True, INSIDE)]


def _skin(mesh: Any) -> Any:
    """Curved faces are subdivided, as far as that can be seen."""
    levels = 3 if mesh.n_cells < FINE else 1
    return mesh.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=levels)


def _slice(mesh: Any, normal: Array, origin: Array) -> Any:
    """VTK would join the points of cells that are apart, and so blur the jumps between them."""
    from vtkmodules.vtkCommonDataModel import vtkNonMergingPointLocator, vtkPlane
    from vtkmodules.vtkFiltersCore import vtkCutter

    cutter = vtkCutter()
    cutter.SetInputData(mesh)
    cutter.SetCutFunction(vtkPlane(origin=tuple(origin), normal=tuple(normal)))
    cutter.SetLocator(vtkNonMergingPointLocator())
    cutter.Update()
    return pyvista.wrap(cutter.GetOutput())


def _near_side(slab: Any, back: Array) -> Callable[[Any], Any]:
    """The face of a plate, where bending is greatest; or if its thickness varies, its middle."""
    depths = np.asarray(slab.points, float) @ back
    middle, face = (
        partial(_slice, normal=back, origin=back * (depths.min() + share * np.ptp(depths)))
        for share in (0.5001, 0.999)
    )
    return face if face(slab).area > 0.98 * middle(slab).area else middle


def _stretched(scene: Scene) -> Scene:
    sides = np.ptp(scene.box, axis=0)[:2]
    if sides.max() <= 1.5 * LONGEST * sides.min():
        return scene
    factor = float(f"{sides.max() / sides.min() / LONGEST:.1g}")
    across = scene.camera[sides.argmin()]
    stretch = np.eye(3) + (factor - 1) * np.outer(across, across)

    def moved(part: Any) -> Any:
        if (part := part.copy()).n_points:
            part.points = part.points @ stretch
        return part

    return scene._replace(
        surface=moved(scene.surface),
        cut=lambda mesh: moved(scene.cut(mesh)),
        outline=moved(scene.outline),
        has_arrows=False,  # they would point the wrong way
        caption=f"stretched {factor:g} times across",
        stretch=stretch,
    )


def _with_close_up(whole: Scene, panel: Panel) -> list[Scene]:
    """Also a square round what there is to see, if that is as small as a boundary layer."""
    values, areas, centres = colours.by_cell(whole.surface, panel.title, panel.on_cells)
    places, (low, high) = centres @ whole.camera.T, whole.box
    # By cells and not by area, as meshes are fine where it matters.
    strength = np.nan_to_num(np.abs(values))
    active = strength > 0.05 * np.quantile(strength, 0.99)
    if not active.any() or areas[active].sum() >= BLANK * areas.sum():
        return [whole]
    span = np.array([places[active].min(axis=0), places[active].max(axis=0)])
    centre, side = span.mean(axis=0), 1.3 * np.ptp(span, axis=0)[:2].max()
    while side > 0:
        within = (np.abs(places - centre)[:, :2] < side / 2).all(axis=1)
        if side < 0.5 * (high - low)[:2].max() and areas[active & within].sum() > BLANK * side**2:
            break
        centre, side = places[strength.argmax()], side / 2
        if within.sum() < 2:
            return [whole]
    else:
        return [whole]
    # Within the mesh's bounds, so that a layer at the rim does not leave half of it empty.
    centre = np.where(
        high - low > side, np.clip(centre, low + 0.45 * side, high - 0.45 * side), centre
    )
    window = centre + np.outer([-0.5, 0.5], [side, side, 0])
    corners = np.array([[window[i, 0], window[j, 1], centre[2]] for i, j in _ROUND]) @ whole.camera
    frame = pyvista.lines_from_points(corners, close=True)

    def clipped(part: Any) -> Any:
        for sign, axis in itertools.product((0, 1), (0, 1)):
            part = part.clip(
                (2 * sign - 1) * whole.camera[axis], origin=window[sign] @ whole.camera
            )
        return part

    close_up = whole._replace(
        surface=(part := clipped(whole.surface)),
        cut=lambda mesh: clipped(whole.cut(mesh)),
        outline=_outline(part, False),
        caption="close-up",
        window=window,
    )
    return [whole._replace(has_arrows=False, frame=frame), close_up]


def _outline(surface: Any, is_closed: bool) -> Any:
    """The rim and the sharp edges of a surface, without the seams at hanging nodes."""
    has_seams = INNER in surface.point_data
    if has_seams and is_closed:
        surface = _on_boundary(surface)
    surface = _welded(surface)
    if surface.GetNumberOfPolys():  # one that is wound the other way would pass for a fold
        surface = surface.compute_normals(point_normals=False, non_manifold_traversal=False)
    edges = surface.extract_feature_edges(
        40,
        boundary_edges=not (has_seams and is_closed),
        non_manifold_edges=False,
        manifold_edges=False,
    )
    return _on_boundary(edges) if has_seams and edges.n_cells else edges


def _welded(surface: Any) -> Any:
    """With repeated points joined. PyVista's `clean` takes quadratic time on a flat surface."""
    from vtkmodules.vtkFiltersCore import vtkStaticCleanPolyData

    cleaner = vtkStaticCleanPolyData()
    cleaner.SetInputData(surface)
    cleaner.SetTolerance(1e-7)
    cleaner.Update()
    return pyvista.wrap(cleaner.GetOutput())


def _on_boundary(surface: Any) -> Any:
    inner = np.abs(surface.point_data[INNER]) > 1e-6
    kept = surface.extract_points(~inner, adjacent_cells=False)
    return kept.extract_surface(algorithm="dataset_surface")


def _principal_axes(points: Array) -> tuple[Array, Array]:
    """Axes as rows, by falling extent: x, y and z, unless the mesh is thinner along others."""
    sample = points[:: max(1, len(points) // 20_000)]
    fitted = np.linalg.eigh(np.cov(sample.T))[1].T
    options = [(axes, np.ptp(points @ axes.T, axis=0)) for axes in (np.eye(3), fitted)]
    axes, extent = options[int(options[1][1].min() < 0.5 * options[0][1].min())]
    order = np.argsort(-extent, kind="stable")
    return axes[order], extent[order]


def _livelier_corner(skin: Any, panel: Panel) -> Array:
    """The direction to look from, turned towards any side that has most of what there is to see."""
    values, areas, centres = colours.by_cell(skin, panel.title, panel.on_cells)
    weights = areas * np.nan_to_num(np.abs(values))
    leaning = weights @ (centres - areas @ centres / areas.sum())
    behind = leaning < -0.2 * weights.sum() * np.ptp(centres, axis=0)
    return np.asarray(np.where(behind, -1, 1) * [1.0, 0.75, 0.6])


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
