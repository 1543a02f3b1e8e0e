"""The whole command, from start to exit, beside a PyVista script that saves with the same LZ4."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyvista
from measure import cell_list, check, curved_points, machine, medians, on_cells, structured

SCRIPT = """
import sys, pyvista, vtkmodules.vtkCommonCore as core, vtkmodules.vtkIOXML as xml
core.vtkSMPTools.SetBackend("STDThread")
mesh = pyvista.read(sys.argv[1])
if "u" in mesh.point_data:
    mesh = mesh.compute_derivative("u")
else:
    mesh = mesh.compute_derivative("u", preference="cell")
    values = mesh.cell_data.pop("u")
    mesh = mesh.cell_data_to_point_data()
    mesh.cell_data["u"] = values
writer = xml.vtkXMLDataSetWriter()
writer.SetInputData(mesh)
writer.SetFileName(sys.argv[2])
writer.SetCompressorTypeToLZ4()
writer.EncodeAppendedDataOff()
writer.Write()
"""
INPUTS = {
    "curved `.vts`, 128³": lambda: structured(curved_points(128)),
    "100³ hexes, no block": lambda: cell_list(100, notched=True),
    "their cell values": lambda: on_cells(cell_list(100, notched=True)),
    "12³ hexes, no block": lambda: cell_list(12, notched=True),
}


def measure(mesh, folder):
    """Seconds for the script, and for our first, second and later runs."""
    ending = ".vts" if isinstance(mesh, pyvista.StructuredGrid) else ".vtu"
    source, output = folder / f"in{ending}", folder / f"out{ending}"
    mesh.save(source)
    settings = dict(os.environ)
    settings.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its byte code

    def run(*arguments):
        start = time.perf_counter()
        command = [sys.executable, *arguments, output]
        subprocess.run(command, check=True, capture_output=True, env=settings)
        return time.perf_counter() - start

    jobs = {"ours": lambda: run("-m", "tpgrad", "recover", source, "-o")}
    jobs["script"], early = lambda: run("-c", SCRIPT, source), []
    for attempt in range(3):
        settings["NUMBA_CACHE_DIR"] = str(folder / f"kernels_{attempt}")  # empty at first
        early.append([jobs["ours"](), jobs["ours"]()])
    jobs["ours"]()
    check(pyvista.read(output).point_data["u_gradient"], mesh.points, 0.1)
    jobs["script"]()
    # From cell values, VTK finds only half the slope at a wall.
    is_inner = np.linalg.norm(mesh.points - mesh.center, axis=1) < 0.2
    check(pyvista.read(output).point_data["gradient"][is_inner], mesh.points[is_inner], 0.5)
    later = medians(jobs)
    return later["script"], *map(statistics.median, zip(*early, strict=True)), later["ours"]


def main():
    print(machine())
    print("\n| input | the script | our first run ever | the second | later runs |")
    print("|---|--:|--:|--:|--:|")
    for work, make in INPUTS.items():
        with tempfile.TemporaryDirectory() as folder:
            theirs, *ours = measure(make(), Path(folder))
        figures = " | ".join(f"{own:.2f} s ({theirs / own:.2f})" for own in ours)
        print(f"| {work} | {theirs:.2f} s | {figures} |", flush=True)


if __name__ == "__main__":
    main()
