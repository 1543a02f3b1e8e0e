"""VTK and meshio objects, to and from plain arrays.

Only `vtkmodules` is used, never PyVista, so that all of this works inside ParaView.
"""
