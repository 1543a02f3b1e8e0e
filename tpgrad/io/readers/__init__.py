"""Open a file by its name's ending, as a series of one or more steps."""

from __future__ import annotations

import importlib
from pathlib import Path

from tpgrad.errors import TpgradError
from tpgrad.io.readers.series import Series, reading

# The module that reads each ending; it loads only when needed.
READERS = {
    ending: module
    for module, endings in {
        "vtk_files": ".vti .vtr .vts .vtu .vtp .vtk .vtm .vtkhdf .hdf "
        ".pvti .pvtr .pvts .pvtu .pvtp .pvd .series",
        "exodus": ".e .exo .ex2 .exii .g .gen",
        "openfoam": ".foam .openfoam",
        "flow": ".cgns .case .encas",
        "fluent": ".h5",
        "calculix": ".frd",
        "xdmf": ".xdmf .xmf",
        "gmsh": ".msh",
        "plot3d": ".p3d .xyz",
        "tecplot": ".dat .tec",
        "med": ".med .rmed",
        "meshio_files": ".inp .bdf .nas .fem .avs .f3grid .mdpa .mesh .meshb .su2 .vol .h5m",
    }.items()
    for ending in endings.split()
}


def open_series(path: Path) -> Series:
    """The steps in the file at `path`. Their data is read only when asked for."""
    with reading(path):
        if path.suffix.lower() in (".foam", ".openfoam") or (path / "system").is_dir():
            from tpgrad.io.readers import openfoam

            return openfoam.open_series(path)
        if not path.is_file():
            raise TpgradError(
                "it is a folder, but no OpenFOAM case" if path.is_dir() else "there is no such file"
            )
        if path.suffix.lower() not in READERS:
            raise TpgradError(f"its ending is not one of {' '.join(READERS)}")
        if not path.stat().st_size:
            raise TpgradError("the file is empty")
        module = importlib.import_module(f"{__name__}.{READERS[path.suffix.lower()]}")
        series: Series = module.open_series(path)
    return series
