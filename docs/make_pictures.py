"""Remake the manual's pictures: `make pictures`. The screenshot needs ParaView and xvfb-run.

The chart of timings comes from `make benchmark`.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import tpgrad
from tpgrad.paraview import DEBIAN_FIX, write_plugin

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
EXAMPLES = [
    "gradient_along_a_wall",
    "reproduce_the_paper",
    "adapt_to_boundary_layer",
    "heat_flux_in_a_block",
    "stress_at_a_hole",
    "vorticity_on_a_curved_grid",
    "two_materials",
]

IN_PARAVIEW = f"""
{DEBIAN_FIX}
from paraview.simple import *
LoadPlugin("tpgrad_plugin.py", remote=False, ns=globals())
source = OpenDataFile("arch_curved.vts")
RenameSource("arch_curved.vts", source)
recovery = GradientRecovery(Input=source, Field=["POINTS", "temperature"])
view = GetActiveViewOrCreate("RenderView")
display = Show(recovery, view)
ColorBy(display, ("POINTS", "temperature_gradient", "Magnitude"))
colours = GetColorTransferFunction("temperature_gradient")
colours.ApplyPreset("Viridis (matplotlib)", True)
display.SetScalarBarVisibility(view, True)
bar = GetScalarBar(colours, view)
bar.Orientation, bar.WindowLocation, bar.ScalarBarLength = "Horizontal", "Lower Center", 0.5
bar.RangeLabelFormat, view.OrientationAxesVisibility = "%.0f", 0
ResetCamera(view)
view.GetActiveCamera().Dolly(1.45)
Render(view)
open("ready", "w").close()
"""
GRAB = """
paraview --disable-registry --geometry 1280x920+0+0 --script=scene.py & window=$!
for _ in $(seq 60); do [ -e ready ] && break; sleep 1; done
sleep 4
"$0" -c "from PIL import ImageGrab; ImageGrab.grab().save('paraview.png')"
kill -9 $window
"""


def screenshot():
    """ParaView's own window, with the plugin's filter applied to a sample."""
    with tempfile.TemporaryDirectory() as name:
        folder = write_plugin(Path(name)).parent
        shutil.copy(ROOT / "data" / "arch_curved.vts", folder)
        (folder / "scene.py").write_text(IN_PARAVIEW)
        command = [
            "xvfb-run",
            "-a",
            "-s",
            "-screen 0 1280x920x24",
            "sh",
            "-c",
            GRAB,
            sys.executable,
        ]
        subprocess.run(command, cwd=folder, env={"PATH": os.defpath, "HOME": name}, check=True)
        shutil.copy(folder / "paraview.png", IMAGES)


def main():
    tpgrad.plot(ROOT / "data" / "arch_curved.vts", compare=True, output=IMAGES / "compare.png")
    membrane, steel = ROOT / "data" / "calculix" / "membrane.frd", {"young": 210e3, "poisson": 0.3}
    tpgrad.plot(membrane, compare=True, plane="stress", output=IMAGES / "von_mises.png", **steel)
    spheres = ROOT / "data" / "openfoam" / "spheres" / "spheres.vtm"
    tpgrad.plot(spheres, "T", patch="inner", coefficient=0.6, output=IMAGES / "wall_flux.png")
    chip, air = ROOT / "data" / "openfoam" / "chip", "1.8e-5+rho*nut"
    tpgrad.plot(chip, "U", patch="floor", coefficient=air, output=IMAGES / "wall_shear.png")
    edge = {"component": "stress_yy", "line": "2000,0:3250,0", "compare": True, **steel}
    tpgrad.plot(membrane, plane="stress", output=IMAGES / "stress_line.png", **edge)
    for example in EXAMPLES:
        subprocess.run([sys.executable, ROOT / "examples" / f"{example}.py", IMAGES], check=True)
    screenshot()
    for path in IMAGES.glob("*.png"):
        Image.open(path).convert("RGB").save(path, optimize=True)


if __name__ == "__main__":
    main()
