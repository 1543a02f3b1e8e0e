"""Wall quantities on the boundary faces of a VTK data set, for `wall`, the command and ParaView."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tpgrad.adapters import cell_types, datasets, geometry, meanings, surface
from tpgrad.adapters.datasets import Dataset
from tpgrad.adapters.fields import Field, Fields
from tpgrad.api import checks, inputs, stress_checks
from tpgrad.api.expressions import Expression
from tpgrad.api.surveyor import Surveyor
from tpgrad.api.wall_inputs import Given, WallOptions
from tpgrad.arrays import Array, dot
from tpgrad.errors import TpgradError, warn
from tpgrad.field import Field as Values
from tpgrad.mesh import outline
from tpgrad.mesh.patches import WALL_TYPES
from tpgrad.mesh.survey import Survey
from tpgrad.mesh.view import View
from tpgrad.mesh.walls import Walls, of_elements, of_finite_volumes
from tpgrad.pieces.assembly import Surrounded
from tpgrad.pieces.plain import columns_of
from tpgrad.plan.choice import Plan
from tpgrad.plan.fields import extent_of
from tpgrad.quantities.analysis import Analysis
from tpgrad.quantities.revolution import Revolution
from tpgrad.quantities.wall import Results, WallQuantities
from tpgrad.quantities.wall_rule import FaceGroup, WallRule
from tpgrad.schemes.auto import Auto

# The arrays that say what each face is, and the field arrays of the patches' names and types.
PATCH, AREA, NORMAL = "patch", "area", "normal"
PATCH_NAMES, PATCH_TYPES = "patch_names", "patch_types"
AT_WALLS = "at these walls"


class WallResults(NamedTuple):
    """The faces with their results, and what was used for them."""

    surface: Dataset
    names: list[str]  # of the patches
    types: tuple[str, ...]
    fields: dict[Field, Array]  # each with the mask of the faces whose blocks have it
    shared: set[str]  # the names that points and cells both have
    # For each field with a traction t, the mean `(faces, 3)` of x × t over each face, with x from
    # the origin or from a point on the axis.
    moments: dict[str, Array]
    empty: list[str]  # the fields that have no result on any face
    cell_dim: int
    extents: Array  # (3,), of the mesh
    is_list: bool  # whether it is stored as a list of cells
    centres: Array  # (faces, 3)
    ends: Array | None  # as from `outline.ends_of`, if they were asked for

    @property
    def patch(self) -> Array:
        """The index into `names` of each face's."""
        return self.array(PATCH)

    @property
    def columns(self) -> dict[str, Array]:
        """All arrays of the surface's faces."""
        return {name: own for name, (own, _) in columns_of(self.surface.GetCellData()).items()}

    def array(self, name: str) -> Array:
        """One of the surface's."""
        return datasets.to_numpy(self.surface.GetCellData().GetArray(name))


def walls(
    dataset: Dataset,
    options: WallOptions,
    is_part: bool = False,
    surveyor: Surveyor[Survey] | None = None,
) -> WallResults:
    """The results on the walls of `dataset`. One of several steps `is_part`, and may have none."""
    given, survey = Given(dataset, options), _survey(dataset, surveyor, None)
    faces = _faces(given, survey, None, []).in_patches([])
    if (kept := _have_fields(given, faces)).any() and not options.patches:
        faces = faces.take(kept)
    turn = _revolution(survey, options.axis) if options.axis else None
    faces = (turn.swept(faces) if turn else faces).in_patches(options.patches)
    found, _ = _on_faces(given, survey, faces, turn)
    is_refused = bool(options.fields) or len(found.empty) == len(found.fields)
    checks.report_empty(found.empty, is_refused and not is_part, AT_WALLS)
    return found


def on_piece(
    piece: Surrounded,
    options: WallOptions,
    surveyor: Surveyor[Survey] | None,
    names: list[str],
    skipped: list[str],
    only_named: bool,
) -> tuple[WallResults, Array, Array] | None:
    """Those on a piece's own walls, if it has any, with the stored points and cells of the faces.

    The whole has the patches `names`. Faces in none of them have the number −1.
    """
    given = Given(piece.dataset, options, piece.spreads)
    survey = _survey(piece.dataset, surveyor, piece)
    faces = _faces(given, survey, piece.own, names)
    is_wanted = np.array([*(name not in skipped for name in faces.names), not only_named])
    is_wanted[:-1] &= np.isin(faces.names, names) | (not only_named)
    faces = faces.take(
        is_wanted[faces.patch] & (_have_fields(given, faces) | bool(options.patches))
    )
    turn = _revolution(survey, options.axis) if options.axis and len(faces.sides) else None
    if not len((faces := turn.swept(faces) if turn else faces).sides):
        return None
    return *_on_faces(
        given, survey, faces._replace(first=np.arange(faces.mesh.size)), turn
    ), faces.cells


def named(faces: Dataset, names: list[str], types: tuple[str, ...]) -> Dataset:
    """`faces`, with the names and any types of their patches."""
    faces.GetFieldData().AddArray(datasets.from_strings(names, PATCH_NAMES))
    if types:
        faces.GetFieldData().AddArray(datasets.from_strings(types, PATCH_TYPES))
    return faces


def _survey(
    dataset: Dataset, surveyor: Surveyor[Survey] | None, piece: Surrounded | None
) -> Survey:
    def make() -> Survey:
        stored = geometry.stored_geometry(dataset)
        return Survey(stored.within(piece.whole, piece.own) if piece else stored)

    return (
        surveyor.of(geometry.defining_arrays(dataset), piece and piece.whole, make)
        if surveyor
        else make()
    )


def _faces(given: Given, survey: Survey, own: Array | None, names: list[str]) -> Walls:
    arrays, on_cells = given.arrays, all(field.on_cells for field in given.fields)
    fields = (inputs.field_of(arrays, field, survey.stored) for field in given.fields)
    return find_walls(arrays.dataset, survey, on_cells, fields, own, names)


def _have_fields(given: Given, faces: Walls) -> Array:
    """The mask of the faces whose blocks have any of the fields. A solid region has no velocity."""
    cells = faces.cells
    return np.asarray(np.any([given.arrays.cells_with(own)[cells] for own in given.fields], axis=0))


def _on_faces(
    given: Given, survey: Survey, faces: Walls, turn: Revolution | None
) -> tuple[WallResults, Array]:
    """With the results come the stored points that their surface has."""
    groups = surface.face_groups(faces)
    # A slab that stands for a section has its areas swept face by face.
    bends = bool(given.displacements) and not (turn and faces.mesh.cell_dim == 3)
    listed = [_with_element(kind, group) if bends else group for kind, group in groups]
    rule = WallRule(faces, listed, turn.areas if turn else None)
    quantities = WallQuantities(survey, faces, rule, turn.meridian if turn else None)
    results: dict[str, Array] = {PATCH: faces.patch.astype(np.int32)}
    results |= {AREA: rule.areas, NORMAL: faces.normals}
    present = {field: given.arrays.cells_with(field)[faces.cells] for field in given.fields}
    arms, moments, empty = rule.places - (turn.origin if turn else 0), {}, []
    given.note_one_coefficient(faces)
    for field, found in _results(given, quantities, present):
        means = {kind: rule.means(result) for kind, result in found.items()}
        if checks.is_empty(means["normal_gradient"]) and present[field].any():
            empty.append(field.name)
        else:
            _note_missing(field.name, means, present[field] | ~present[field].any())
        _note_turbulence(given, quantities, field)
        dtype = inputs.working_dtype(field.dtype, field.name)
        results |= {f"{field.name}_{kind}": mean.astype(dtype) for kind, mean in means.items()}
        if "traction" in found:
            moments[field.name] = rule.means(np.cross(arms, found["traction"]))
    output, points = surface.as_dataset(faces, groups)
    for name, values in results.items():
        datasets.add_array(output, name, values, on_cells=True)
    patches, leaves = (faces.names, faces.types), datasets.leaves(given.arrays.dataset)
    is_list = not all(map(datasets.is_structured, leaves))
    return WallResults(
        named(output, *patches),
        *patches,
        present,
        given.arrays.on_both(),
        moments,
        empty,
        faces.mesh.cell_dim,
        np.ptp(faces.mesh.points, axis=0),
        is_list,
        rule.means(rule.places),
        outline.ends_of(faces, _view(survey)) if given.as_curves else None,
    ), points


def _view(survey: Survey) -> View:
    return survey.finite_volume_view() if survey.stored.patches else survey.view()


def _with_element(kind: int, group: FaceGroup) -> FaceGroup:
    """Straight faces with a full rule: one point would miss the moment of a bending stress."""
    if group.element or kind == cell_types.POLYGON:
        return group
    return group._replace(element=cell_types.element(kind, group.nodes.shape[1]))


def _results(
    given: Given, quantities: WallQuantities, present: dict[Field, Array]
) -> Iterator[tuple[Field, Results]]:
    """All that follows from each field, at the points of the rule."""
    rule, stored = quantities.rule, quantities.survey.stored
    factors = given.factors(quantities)
    pressure = given.on_walls(given.pressure, quantities, False) if given.pressure else None
    # A solver's values on its patches are those of the wall's own material.
    has_own = (
        stored.patches and stored.patches.has_solver_values and all(f.on_cells for f in present)
    )
    for field in present:
        materials = None if has_own else given.materials_for(field)
        solid = given.solid if field in given.displacements else None
        own = inputs.field_of(given.arrays, field, stored)
        found = quantities.of(own, materials, solid)
        if solid:
            whole = Analysis(quantities.recovery(own, method=Auto()), solid, is_vector=True)
            _check_solid(field.name, whole, given.arrays, is_uniform=materials is None)
        if "flux" in found and factors.ndim > 1:
            found["flux"] = dot(dot(factors, found["flux"][:, None]), rule.normals)[:, None]
        elif "flux" in found:
            found["flux"] = -factors[:, None] * found["normal_gradient"]
        if "shear" in found:
            found["shear"] *= factors[:, None]
        if pressure is not None and "shear" in found:
            found["traction"] = pressure * rule.normals + found["shear"]
        yield field, found


def _check_solid(name: str, whole: Analysis, arrays: Fields, is_uniform: bool) -> None:
    """Give the notes that `recover` would. `whole` does not keep several materials apart."""
    checks.check_digits(name, whole, arrays.dataset)
    checks.note_sawtooth(name, whole, arrays.dataset)
    cure = "nor does its traction"
    if is_uniform:
        stress_checks.check_stress(name, whole, arrays, cure)
    else:
        stress_checks.note_heat(name, arrays, cure)


def _note_missing(name: str, means: dict[str, Array], counted: Array) -> None:
    """Say which input leaves some of the faces in the mask `counted` without results."""
    causes = {"normal_gradient": repr(name), "traction": "the pressure"}
    for kind, result in means.items():
        if (missing := counted & np.isnan(result).any(axis=1)).any():
            cause = causes.get(kind, "the coefficient")
            warn(f"{cause} has no values near {missing.sum()} of the faces; no sum has those")
            counted = counted & ~missing


def _note_turbulence(given: Given, quantities: WallQuantities, field: Field) -> None:
    """Say if wall functions give the walls a diffusivity that the coefficient leaves out."""
    walls, (name, example) = (
        quantities.walls,
        meanings.eddy_diffusivity(field.name, field.components),
    )
    if name not in given.scalars or any(
        own == name or "Eff" in own for own in given.coefficient.names
    ):
        return
    values = given.on_walls(Expression.parse(name, name, [name]), quantities, is_material=True)
    numbers = np.unique(walls.patch[quantities.rule.faces[values[:, 0] > 0]])
    names = [walls.names[n] for n in numbers if not walls.types or walls.types[n] in WALL_TYPES]
    if names:
        warn(
            f"{name} is not 0 on {', '.join(map(repr, names))}, as with wall functions, and the "
            f"coefficient leaves it out; so the result for {field.name!r} is too small there. Give "
            f"the whole coefficient, as in {example!r}; the guide to walls has it for each kind of "
            "solver"
        )


def _revolution(survey: Survey, axis: str) -> Revolution:
    if not (stored := survey.stored.patches):
        return Revolution(survey.view().geometry, axis, None)
    view = survey.finite_volume_view()
    return Revolution(view.geometry, axis, Plan(view).volume_means(stored).boundary.wedge)


def find_walls(
    dataset: Dataset,
    survey: Survey,
    on_cells: bool,
    values: Iterable[Values] = (),
    chosen: Array | None = None,
    names: Sequence[str] = (),
) -> Walls:
    """The faces of the stored cells in the mask `chosen`, or of all, for fields `on_cells` or not.

    Their `values` tell where holes are, and whether blocks that overlap are one mesh. Other pieces
    may have further patches, with these `names`.
    """
    stored, own = survey.stored, geometry.own_cells(datasets.leaves(dataset))
    own = own if chosen is None else own & chosen
    if stored.cells.cell_dim < 2:
        raise TpgradError("the mesh has no 2D or 3D cells, and so no walls")
    if not stored.patches:
        listed = geometry.patches_of(dataset)
        listed = listed._replace(names=list(dict.fromkeys([*listed.names, *names])))
        return of_elements(survey, listed, own, *extent_of(survey, values))
    view = survey.finite_volume_view()
    faces = of_finite_volumes(view, Plan(view).volume_means(stored.patches).boundary, own)
    if not faces.names:
        return faces.by_sides_of_block(survey.view())
    # A solver has every wall in a patch, so other faces are cuts between pieces.
    return faces.take(faces.patch >= 0) if on_cells else faces
