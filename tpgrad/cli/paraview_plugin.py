"""`tpgrad paraview-plugin`."""

from __future__ import annotations

import shlex
from argparse import Namespace

from tpgrad.paraview import DEBIAN, write_plugin


def run(arguments: Namespace) -> None:
    """Write the plugin, and say how to load it."""
    plugin = write_plugin(arguments.folder)
    print(f"""\
Wrote {plugin}
Keep the folder tpgrad_library beside it.

In ParaView: Tools > Manage Plugins > Load New, and choose that file. Tick Auto Load to keep it.
Then select your data and choose Filters > Alphabetical > Gradient Recovery.
In pvpython: LoadPlugin({str(plugin)!r}, ns=globals())

If loading fails with "cannot import name 'getargspec'", as in Debian's ParaView 5.11, start
paraview, pvpython, pvbatch or pvserver with this, and give mpirun the option -x PYTHONPATH:
    export PYTHONPATH={shlex.quote(str(plugin.with_name(DEBIAN)))}""")
