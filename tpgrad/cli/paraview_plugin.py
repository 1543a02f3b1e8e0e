"""`tpgrad paraview-plugin`."""

from __future__ import annotations

from argparse import Namespace

from tpgrad.paraview import DEBIAN_FIX, write_plugin


def run(arguments: Namespace) -> None:
    """Write the plugin, and say how to load it."""
    plugin = write_plugin(arguments.folder)
    print(f"""\
Wrote {plugin}
Keep the folder tpgrad_library beside it.

In ParaView: Tools > Manage Plugins > Load New, and choose that file. Tick Auto Load to keep it.
Then select your data and choose Filters > Alphabetical > Gradient Recovery.
In pvpython: LoadPlugin({str(plugin)!r}, ns=globals())

If loading fails with "cannot import name 'getargspec'", as in Debian's ParaView 5.11, first run
this line in View > Python Shell, or at the top of your script:
    {DEBIAN_FIX}""")
