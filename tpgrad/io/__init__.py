"""Files, meshio meshes and VTK objects, to and from plain arrays. Every reader's quirk ends here.

Only `vtkmodules` is used, never PyVista, so that all but the readers work inside ParaView.
"""
