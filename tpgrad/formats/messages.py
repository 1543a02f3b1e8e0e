"""Keep libraries quiet while they read and write, and turn what they report into one error."""

from __future__ import annotations

import contextlib
import io
import re
import threading
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout

from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

from tpgrad.errors import TpgradError, own_notes, warn

# VTK's message window and Python's streams belong to the whole process.
_lock = threading.RLock()
# What VTK warns of although it has read all that there is.
_HARMLESS = re.compile("deprecat")


@contextlib.contextmanager
def vtk_errors() -> Iterator[None]:
    """Raise what VTK reports in this block. It reports even a truncated file as a mere warning."""
    with _lock:
        previous, verbosity = vtkOutputWindow.GetInstance(), vtkLogger.GetCurrentVerbosityCutoff()
        window = vtkStringOutputWindow()
        vtkOutputWindow.SetInstance(window)
        vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
        try:
            yield
        finally:
            vtkOutputWindow.SetInstance(previous)
            vtkLogger.SetStderrVerbosity(verbosity)
    text = window.GetOutput() or ""
    text = text.decode("latin-1") if isinstance(text, bytes) else text
    reports = [
        re.sub(r"^.*, line \d+\s*(vtk\w+ \(\w+\): )?", "", report) for report in text.split("\n\n")
    ]
    if faults := [report for report in reports if report.strip() and not _HARMLESS.search(report)]:
        raise TpgradError(f"VTK reports: {one_line(faults[0])}")


@contextlib.contextmanager
def library_errors() -> Iterator[io.StringIO]:
    """Capture what Python libraries print, and turn their failures and exits into one error."""
    printed = io.StringIO()
    try:
        with _lock, redirect_stdout(printed), redirect_stderr(printed), own_notes() as notes:
            yield printed
    except (TpgradError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        reason = printed.getvalue() if isinstance(error, SystemExit) else str(error)
        if isinstance(error, OSError) and error.strerror:
            raise TpgradError(error.strerror) from error
        raise TpgradError(f"{type(error).__name__}: {one_line(reason)}".rstrip(": ")) from error
    for note in notes:
        warn(str(note))


def one_line(text: str) -> str:
    """`text` on one short line."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split()).rstrip(".!")
    return line if len(line) <= 200 else line[:200] + "..."
