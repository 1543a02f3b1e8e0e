"""Pictures and curves of a recovered gradient. Their libraries load when the first is drawn."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from tpgrad.api.declarations import Names, RecoverOptions
from tpgrad.api.signatures import AnyLabelled, AnyMesh, PathLike

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack


def plot(
    mesh: AnyMesh | AnyLabelled | PathLike,
    field: str | None = None,
    *,
    component: str | None = None,
    compare: bool = False,
    error: bool = False,
    arrows: bool = True,
    output: PathLike | None = None,
    show: bool = True,
    regions: str | ArrayLike | None = None,
    patch: Names | None = None,
    pressure: float | str | None = None,
    line: str | ArrayLike | None = None,
    history: bool = False,
    time: int | str | None = None,
    **options: Unpack[RecoverOptions],
) -> Any:
    """Draw the gradient of a field, recovering it first if the mesh has none.

    A flat mesh is seen face on, with a close-up if it would look blank. A volume is seen from
    outside, and in three slices. A wall in 2D, a `line` and a `history` are drawn as curves.

    Parameters
    ----------
    mesh : path, meshio.Mesh, PyVista data set or xarray object
    field : str, optional
        By default one that varies: one with a gradient, or else a temperature, a displacement or a
        velocity before any other.
    component : str, optional
        Show one derivative in place of the magnitude: "x", "y" or "z", or for a vector field a
        pair such as "xy", which is ∂u_x/∂y. Or show a derived quantity, such as "divergence",
        "curl_z", "von_mises", "stress_xx" or "principal_1". With `young`, the default is
        "von_mises". "flux", "shear", "traction" and "normal_gradient" are those of `wall`; "flux_x"
        is inside the mesh, and so is "flux" along a line.
    compare : bool
        Show each element's own gradient beside the recovered one, on the same scale.
    error : bool
        Show the error indicator: alone, or as a third panel with `compare`.
    arrows : bool
        Draw arrows over the magnitude of a scalar's gradient.
    output : path, optional
        Save a PNG there, or a curve as SVG or PDF too, and open no window. This needs no screen.
    show : bool
        If false, return the `pyvista.Plotter`, for you to add to and show. A line, a history and
        an SVG or PDF give Matplotlib's `Figure`.
    patch : name or list of names, optional
        Show the flux or the shear on these patches. They take a `coefficient` too.
    pressure : number or str, optional
        As in `wall`. Show the traction.
    line : two points, or a string as in "0,0,0:1,0,0", optional
        Draw the curve along this line. Two coordinates lie in a flat mesh, or at the middle z.
    history : bool
        Draw each patch's total of a wall quantity over time. This needs the file's path.
    time : int or str, optional
        The step, as in `read`; by default the last. For a history, a range such as "t=1:2".
    regions, **options
        Passed to `recover`. Any option makes it recover afresh.
    """
    from tpgrad.plotting import showing

    named = {"regions": regions, "patch": patch, "pressure": pressure, **options}
    given = {name: value for name, value in named.items() if value is not None}
    request = showing.Request(field, component, compare, error, arrows, line, history, time, given)
    return showing.show(mesh, request, None if output is None else Path(output), show)
