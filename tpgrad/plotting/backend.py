"""Check that a picture can be drawn before VTK tries, as it crashes when it cannot."""

from __future__ import annotations

import contextlib
import functools
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyvista

from tpgrad.errors import TpgradError
from tpgrad.formats.writers import atomic, writing

_PROBE = """
from vtkmodules import vtkRenderingCore, vtkRenderingOpenGL2
window = vtkRenderingCore.vtkRenderWindow()
window.SetOffScreenRendering(True)
raise SystemExit(not window.SupportsOpenGL())
"""


def check(picture: Path | None, show: bool) -> None:
    """Refuse a picture or a window that this machine cannot make, and say what would help."""
    if picture and picture.suffix.lower() != ".png":
        raise TpgradError(f"cannot write {picture}: a picture's name must end in .png")
    if picture and not picture.resolve().parent.is_dir():
        raise TpgradError(f"cannot write {picture}: its folder is missing")
    if sys.platform != "linux" or not (picture or show):
        return
    screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if not (picture or screen or pyvista.OFF_SCREEN or "ipykernel" in sys.modules):
        raise TpgradError("there is no screen for a window; save a picture, as with -o plot.png")
    if not can_render():
        raise TpgradError(
            "VTK finds no OpenGL to draw with; install OSMesa or EGL (on Debian or Ubuntu: "
            "apt install libosmesa6)"
        )


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Hide VTK's warning of a missing X server, given before it turns to OSMesa or EGL."""
    with pyvista.vtk_verbosity("error"):
        yield


def save(plotter: Any, picture: Path) -> None:
    """Save a PNG, leaving an earlier one whole if that fails."""
    from PIL import Image

    pixels = plotter.screenshot(return_img=True)
    with writing(picture), atomic.replacing(picture) as draft:
        Image.fromarray(pixels).save(draft.file, "PNG")


@functools.cache
def can_render() -> bool:
    """Whether VTK can draw off screen. It is tried in another process, which may crash."""
    return subprocess.run([sys.executable, "-c", _PROBE], capture_output=True).returncode == 0
