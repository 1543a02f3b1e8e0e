"""Pictures of a recovered gradient. PyVista loads when the first one is drawn."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from tpgrad.api import inputs
from tpgrad.api.datasets import one_step
from tpgrad.api.options import Names, RecoverOptions
from tpgrad.api.signatures import AnyLabelled, AnyMesh, PathLike

if TYPE_CHECKING:
    import pyvista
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
    **options: Unpack[RecoverOptions],
) -> pyvista.Plotter | None:
    """Draw the gradient of a field, recovering it first if the mesh has none.

    A flat mesh is seen face on, with a close-up if it would look blank. A volume is seen from
    outside, and in three slices.

    Parameters
    ----------
    mesh : path, meshio.Mesh, PyVista data set or xarray object
        Of several time steps, the last is shown.
    field : str, optional
        By default one that varies: one with a gradient, or else a temperature, a displacement or a
        velocity before any other.
    component : str, optional
        Show one derivative in place of the magnitude: "x", "y" or "z", or for a vector field a
        pair such as "xy", which is ∂u_x/∂y. Or show a derived quantity, such as "divergence",
        "curl_z", "von_mises", "stress_xx" or "principal_1". With `young`, the default is
        "von_mises". "flux", "shear" and "normal_gradient" are those of `wall`.
    compare : bool
        Show the raw gradient of each cell beside the recovered one, on the same scale.
    error : bool
        Show the error indicator: alone, or as a third panel with `compare`.
    arrows : bool
        Draw arrows over the magnitude of a scalar's gradient.
    output : path, optional
        Save a PNG there, and open no window. This needs no screen.
    show : bool
        If false, return the `pyvista.Plotter`, for you to add to and show.
    patch : name or list of names, optional
        Show the flux or the shear on these patches. They take a `coefficient` too.
    regions, **options
        Passed to `recover`. Any option makes it recover afresh.
    """
    from tpgrad.plotting import backend, figure, panels

    mesh = one_step(mesh, field, None)
    picture = None if output is None else Path(output)
    backend.check(picture, show)
    given = {
        k: v for k, v in {"regions": regions, "patch": patch, **options}.items() if v is not None
    }
    content = panels.choose(inputs.dataset(mesh), field, component, compare, error, given)
    with backend.quiet():
        plotter: pyvista.Plotter = figure.draw(content, arrows, off_screen=picture is not None)
        if picture:
            backend.save(plotter, picture)
    if not show:
        return plotter
    finish: Any = plotter.close if picture else plotter.show
    return cast(None, finish())  # or in a notebook, PyVista's own widget
