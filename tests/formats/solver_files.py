"""Small files in solvers' formats, written without a mesh library."""

import netCDF4
import numpy as np


def write_exodus(
    path, points, blocks, times=(), nodal=None, elemental=None, model="NETCDF3_64BIT_OFFSET"
):
    """`blocks` maps an id to (type, nodes). A field has a row a step, by block if elemental."""
    with netCDF4.Dataset(path, "w", format=model) as file:
        file.setncatts(
            {"version": np.float32(5.1), "api_version": np.float32(5.1), "title": "test"}
        )
        file.setncatts({"floating_point_word_size": np.int32(8), "file_size": np.int32(1)})
        sizes = {"time_step": None, "len_string": 33, "len_name": 33, "len_line": 81, "four": 4}
        sizes |= {"num_dim": points.shape[1], "num_nodes": len(points), "num_el_blk": len(blocks)}
        for name, size in (
            sizes | {"num_elem": sum(len(nodes) for _, nodes in blocks.values())}
        ).items():
            file.createDimension(name, size)

        def put(name, kind, dimensions, values):
            variable = file.createVariable(name, kind, dimensions)
            variable[:] = values
            return variable

        put("time_whole", "f8", "time_step", times)
        put("eb_status", "i4", "num_el_blk", 1)
        put("eb_prop1", "i4", "num_el_blk", list(blocks)).setncattr("name", "ID")
        for axis, column in zip("xyz", points.T, strict=False):
            put(f"coord{axis}", "f8", "num_nodes", column)
        for number, (kind, nodes) in enumerate(blocks.values(), 1):
            if not len(nodes):  # as in one piece of a parallel run
                continue
            dimensions = f"num_el_in_blk{number}", f"num_nod_per_el{number}"
            for name, size in zip(dimensions, nodes.shape, strict=True):
                file.createDimension(name, size)
            put(f"connect{number}", "i4", dimensions, nodes + 1).elem_type = kind
        for place, fields in ("nod", nodal), ("elem", elemental):
            if fields:
                file.createDimension(f"num_{place}_var", len(fields))
                names = np.array(list(fields), "S33").view("S1").reshape(-1, 33)
                put(f"name_{place}_var", "S1", (f"num_{place}_var", "len_name"), names)
        for index, values in enumerate((nodal or {}).values(), 1):
            put(f"vals_nod_var{index}", "f8", ("time_step", "num_nodes"), values)
        for index, by_block in enumerate((elemental or {}).values(), 1):
            for number, values in enumerate(by_block, 1):
                if values is not None:
                    put(
                        f"vals_elem_var{index}eb{number}",
                        "f8",
                        ("time_step", f"num_el_in_blk{number}"),
                        values,
                    )


def write_pvd(path, steps):
    """A series of PyVista meshes, given by their times."""
    entries = ""
    for index, (time, mesh) in enumerate(steps.items()):
        mesh.save(path.with_name(f"{path.stem}{index}.vtu"))
        entries += f'<DataSet timestep="{time}" part="0" file="{path.stem}{index}.vtu"/>\n'
    path.write_text(
        f'<VTKFile type="Collection" version="0.1"><Collection>\n{entries}</Collection></VTKFile>'
    )
    return path


GMSH_2 = """$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
6
10 0 0 0
30 2 0 0
20 1 0 0
40 0 1 0
50 1 1 0
60 2 1 0
$EndNodes
$Elements
2
8 3 2 1 1 10 20 50 40
7 3 2 2 1 20 30 60 50
$EndElements
"""
GMSH_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$Nodes
2 6 10 60
1 1 0 2
10
30
0 0 0
2 0 0
2 1 0 4
20
40
50
60
1 0 0
0 1 0
1 1 0
2 1 0
$EndNodes
$Elements
1 2 7 8
2 1 3 2
8 10 20 50 40
7 20 30 60 50
$EndElements
"""


def gmsh_field(section, name, time, values):
    rows = "".join(f"{tag} {value}\n" for tag, value in values.items())
    return f'${section}\n1\n"{name}"\n1\n{time}\n3\n0\n1\n{len(values)}\n{rows}$End{section}\n'


TECPLOT_ZONE = """ZONE N=6, E=2, F=FEPOINT, ET=QUADRILATERAL
0 0 0.1234567890123
1 0 1
2 0 2
0 1 0
1 1 1
2 1 2
1 2 5 4
2 3 6 5
"""
TECPLOT = 'TITLE = "test"\nVARIABLES = "X", "Y", "u"\n' + TECPLOT_ZONE
