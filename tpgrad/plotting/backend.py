"""Check that a picture can be drawn before VTK tries, as it crashes when it cannot."""

from __future__ import annotations

import contextlib
import functools
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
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


def check_name(picture: Path | None, endings: Sequence[str]) -> None:
    """Refuse a name with none of these `endings`."""
    if picture and picture.suffix.lower() not in endings:
        allowed = "a picture's name must end in .png; a curve's may end in .svg or .pdf too"
        raise TpgradError(f"cannot write {picture}: {allowed}")
    if picture and not picture.resolve().parent.is_dir():
        raise TpgradError(f"cannot write {picture}: its folder is missing")


def check_screen() -> None:
    """Refuse a window that this machine cannot show."""
    screen = (
        sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    )
    if not (screen or pyvista.OFF_SCREEN or "ipykernel" in sys.modules):
        raise TpgradError("there is no screen for a window; save a picture, as with -o plot.png")


def check_opengl() -> None:
    """Refuse a picture that VTK cannot draw here, and say what would help."""
    if sys.platform == "linux" and not can_render():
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
