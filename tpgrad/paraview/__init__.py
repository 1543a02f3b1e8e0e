"""The ParaView plugin, and the copy of tpgrad that it runs on.

ParaView has its own Python, into which a virtual environment's NumPy or VTK must not leak. So the
plugin gets a folder that holds tpgrad's source and nothing else.
"""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

from tpgrad.errors import TpgradError

# ParaView 5.11's loader imports a function that Python 3.11 has removed. Python runs the cure
# as it starts, on every rank of MPI, if the folder `DEBIAN` is on PYTHONPATH.
DEBIAN = "tpgrad_debian"
DEBIAN_FIX = "import inspect; inspect.getargspec = inspect.getfullargspec"


def write_plugin(folder: Path) -> Path:
    """Write the plugin and its library in `folder`, in place of any there, and return its file."""
    here, folder = Path(__file__).parent, folder.resolve()
    plugin, library = folder / "tpgrad_plugin.py", folder / "tpgrad_library"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".tpgrad-") as scratch:
            draft, skipped = Path(scratch), shutil.ignore_patterns("__pycache__", ".tpgrad-*")
            shutil.copytree(here.parent, draft / "new" / "tpgrad", ignore=skipped)
            shutil.copyfile(here / "plugin.py", draft / plugin.name)
            if library.exists():
                library.rename(draft / "old")
            (draft / "new").rename(library)
            (draft / plugin.name).replace(plugin)
        (folder / DEBIAN).mkdir(exist_ok=True)
        (folder / DEBIAN / "sitecustomize.py").write_text(f"{DEBIAN_FIX}\n", encoding="utf-8")
    except OSError as error:
        raise TpgradError(f"cannot write in {folder}: {error.strerror}; choose another") from error
    return plugin
