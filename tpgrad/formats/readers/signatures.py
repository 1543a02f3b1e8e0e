"""Tell a file's format: by its content, and where that says nothing, by its ending."""

from __future__ import annotations

import re
from pathlib import Path

from tpgrad.errors import TpgradError
from tpgrad.formats.readers import text
from tpgrad.formats.readers.series import BY_PARAVIEW

# The module that reads each ending.
READERS = {
    ending: module
    for module, endings in {
        "vtk_files": ".vti .vtr .vts .vtu .vtp .vtk .vtm .vtkhdf .hdf "
        ".pvti .pvtr .pvts .pvtu .pvtp .vtpc .vtpd .vthb .pvd .series",
        "exodus": ".e .exo .ex2 .exii .gen",
        "openfoam": ".foam .openfoam",
        "flow": ".cgns .case .encas",
        "calculix": ".frd",
        "xdmf": ".xdmf .xmf",
        "gmsh": ".msh",
        "plot3d": ".p3d .xyz .x .g",
        "tecplot": ".dat .tec .plt .vec",
        "table": ".csv .tsv .txt",
        "netcdf": ".nc .nc4 .cdf",
        "med": ".med .rmed",
        "meshio_files": ".inp .bdf .nas .fem .avs .f3grid .mdpa .mesh .meshb .su2 .vol .h5m",
    }.items()
    for ending in endings.split()
}
# What the start of a file matches.
_SIGNATURES = {
    "vtk_files": rb'\A# vtk DataFile|<VTKFile\s|"file-series-version"',
    "exodus": rb"\ACDF[\x01\x02\x05].*\x07num_dim",
    "netcdf": rb"\ACDF[\x01\x02\x05]",
    "tecplot_binary": rb"\A#!TDV",
    "flow": rb"\A.{4}ADF Database|^FORMAT\s+type:\s*ensight",
    "xdmf": rb"<Xdmf[\s>]",
    "gmsh": rb"^\$MeshFormat\s",
    "calculix": rb"\A {4}1C",
    "plot3d": rb'"filenames"\s*:',
    "meshio_files": rb"\A\(\d+ |^\*(node|heading)\s*(,|$)|^BEGIN BULK|^GRID[ *,]+\d+[ ,]",
    # Not in another format's comment.
    "tecplot": rb"^(?![*$#])[^\n]*?\bVARIABLES\s*=|^\s*ZONE\s[^\n]*=",
}
# What an HDF5 file has at its root.
_HDF5_KEYS = {"VTKHDF": "vtk_files", "ENS_MAA": "med", "CGNSLibraryVersion": "flow"}
_HDF5_KEYS |= {"meshes settings": "fluent", "results settings": "fluent"}
_HDF5_KEYS |= {"tstt": "meshio_files", "num_dim": "exodus"}

_OLD_FLUENT = "a Fluent case in the older format; save it from Fluent as .cas.h5 and .dat.h5"
_EXPORT = "export it from there as EnSight Gold or CGNS"
# Formats that we lack, by their start or by their name: what each is, and the way to convert it.
_OTHER_STARTS = {
    rb"#!SZPLT": "a Tecplot SZL file; write it from Tecplot as .plt or as ASCII data",
    rb"\x1f\x8b|PK\x03\x04|BZh\d|\xfd7zXZ": "a compressed file; unpack it first",
    rb"version https://git-lfs": "a pointer to a file in Git LFS; fetch that with git lfs pull",
    rb"MFEM ": "an MFEM mesh; save the results with MFEM's ParaViewDataCollection",
    rb".{0,2000}FoamFile\s*\{": "one file of an OpenFOAM case; name the case's folder",
}
_OTHER_NAMES = {
    r".*\.odb": "an Abaqus database; convert it to .vtu or Exodus with a script in Abaqus's Python",
    r".*\.(rst|rth)": "an Ansys result; read it with PyAnsys, and pass its grid to tpgrad.recover",
    r".*\.(op2|xdb)": "a Nastran result; convert it to .vtu with pyNastran",
    r".*\.mph": "a COMSOL model; export its results from there as VTK (.vtu)",
    r".*\.(sim|ccm)": f"a STAR-CCM+ file; {_EXPORT}",
    r".*\.(res|trn)": f"a CFX result; {_EXPORT}",
    r".*\.cas": _OLD_FLUENT,
    r".*\.[qf]": "a Plot3D solution; name the grid beside it",
    r".*\.np[yz]": "NumPy's; load it with NumPy, and pass it to tpgrad.gradient",
}


def reader_for(path: Path) -> str:
    """The name of the module that reads this file."""
    start = text.start(path)
    for pattern, advice in _OTHER_STARTS.items():
        if re.match(pattern, start, re.DOTALL):
            raise TpgradError(f"it is {advice}")
    ending = path.suffix.lower()
    if re.match(rb"\(\d+ ", start) and ending in (".cas", ".dat"):  # meshio would drop the results
        raise TpgradError(f"it is {_OLD_FLUENT}")
    if module := _by_content(path, start) or READERS.get(ending):
        return module
    for name, advice in _OTHER_NAMES.items():
        if re.fullmatch(name, path.name.lower()):
            raise TpgradError(f"it is {advice}")
    from tpgrad.formats.readers import plot3d

    if plot3d.is_grid(path):
        return "plot3d"
    raise TpgradError(f"its format is not one that tpgrad knows; {BY_PARAVIEW}")


def _by_content(path: Path, start: bytes) -> str | None:
    if not start.startswith(b"\x89HDF"):
        flags = re.IGNORECASE | re.MULTILINE | re.DOTALL
        found = ((re.search(pattern, start, flags), name) for name, pattern in _SIGNATURES.items())
        return min(((match.start(), name) for match, name in found if match), default=(0, None))[1]
    import h5py

    # This also refuses a damaged file quietly, which VTK's own copy of HDF5 does not.
    with h5py.File(path) as file:
        for keys, module in _HDF5_KEYS.items():
            if all(key in file for key in keys.split()):
                return module
        if "_NCProperties" in file.attrs or READERS.get(path.suffix.lower()) == "netcdf":
            return "netcdf"
    raise TpgradError("it is HDF5 data in a layout of its own; if an XDMF file names it, open that")
