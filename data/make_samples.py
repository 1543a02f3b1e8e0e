"""Make every file in this folder: python data/make_samples.py. Needs the `samples` extra."""

import os
import sys
from pathlib import Path

import gmsh
import numpy as np
import pyvista

import tpgrad

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "examples"))

from poisson import discretise, solve  # noqa: E402


def heated(space, spot, width, boundary):
    """The temperature around a hot spot, solved by scikit-fem, as a structured grid."""

    def source(x):
        squared = sum((along - centre) ** 2 for along, centre in zip(x, spot, strict=True))
        return 60 / width**2 * np.exp(-squared / width**2)

    grid = pyvista.StructuredGrid()
    grid.dimensions = (*space.grid.shape, 1)[:3]
    flat = space.basis.doflocs.T[space.dofs.ravel("F")]
    grid.points = np.pad(flat, [(0, 0), (0, 3 - flat.shape[1])])
    grid["temperature"] = solve(space.basis, source, boundary)[space.dofs.ravel("F")]
    return grid


def solutions():
    x, y = 2 * np.linspace(0, 1, 33) ** 1.5, (1 - np.cos(np.linspace(0, np.pi, 21))) / 2
    plate = pyvista.RectilinearGrid(x, y, [0.0])
    solved = heated(discretise([x, y]), (0.5, 0.4), 0.2, lambda x: 20 + 5 * x[0])
    plate["temperature"] = solved["temperature"]
    tpgrad.write(HERE / "plate_graded.vtr", plate)

    def arch(x):
        return (1 + 1.2 * x[1]) * np.array([np.cos(np.pi * x[0]), np.sin(np.pi * x[0])])

    space = discretise([np.linspace(0, 1, 37), np.linspace(0, 1, 13) ** 1.2], bend=arch)
    tpgrad.write(HERE / "arch_curved.vts", heated(space, (0.7, 1.4), 0.5, lambda x: 40 - 9 * x[0]))

    def twist(x):
        angle = 0.25 * x[2]
        return np.array(
            [
                x[0] * np.cos(angle) - x[1] * np.sin(angle),
                x[0] * np.sin(angle) + x[1] * np.cos(angle),
                x[2],
            ]
        )

    across = np.sin(np.linspace(-1.1, 1.1, 13)) / np.sin(1.1) / 2
    space = discretise([across, across, np.linspace(0, 1.2, 13)], bend=twist)
    block = heated(space, (0.1, 0.1, 0.6), 0.3, lambda x: 20 + 10 * x[2])
    tpgrad.write(HERE / "block_twisted.vtu", block)


def cooling():
    """A hot steel bar, 0.2 by 0.1 m, whose walls are held at 20 °C: by Fourier's series."""
    x, y = np.linspace(0, 0.2, 13), np.linspace(0, 0.1, 9)
    (HERE / "cooling").mkdir(exist_ok=True)
    for number, time in enumerate(range(0, 161, 20)):
        bar, rise = pyvista.RectilinearGrid(x, y, [0.0]), 0
        for waves, height in ([1, 1], 200), ([2, 1], 60):
            k = np.pi * np.array(waves) / [0.2, 0.1]
            rise += height * np.exp(-12e-6 * k @ k * time) * np.sin(k * bar.points[:, :2]).prod(1)
        bar["T"], bar.field_data["TimeValue"] = 20 + rise, [float(time)]
        bar.save(HERE / "cooling" / f"bar_{number}.vtr", binary=False)


def plate_with_hole(order, size):
    """A quarter of a 10 × 10 plate with a hole of radius 1, in unstructured quads."""
    gmsh.clear()
    shapes = gmsh.model.occ
    shapes.cut([(2, shapes.addRectangle(0, 0, 0, 5, 5))], [(2, shapes.addDisk(0, 0, 0, 1, 1))])
    shapes.synchronize()
    gmsh.model.mesh.setSizeCallback(lambda dim, tag, x, y, z, old: size * np.hypot(x, y) ** 1.3)
    for option, value in ("RecombineAll", 1), ("Algorithm", 6), ("MeshSizeExtendFromBoundary", 0):
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.addPhysicalGroup(2, [1], name="plate")
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(order)
    gmsh.write(f"plate_with_hole_quad{(order + 1) ** 2}.msh")


def one_cell(name, dim, order, serendipity=False):
    """The unit square or cube as one cell, written by Gmsh, to test a format's order of nodes."""
    gmsh.clear()
    gmsh.model.mesh.removeSizeCallback()
    shapes = gmsh.model.occ
    shapes.addRectangle(0, 0, 0, 1, 1) if dim == 2 else shapes.addBox(0, 0, 0, 1, 1, 1)
    shapes.synchronize()
    gmsh.model.addPhysicalGroup(dim, [1])
    gmsh.model.mesh.setTransfiniteAutomatic()
    for _, curve in gmsh.model.getEntities(1):
        gmsh.model.mesh.setTransfiniteCurve(curve, 2)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", serendipity)
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(order)
    gmsh.write(f"node_orders/{name}")


def reference_cell(name, number):
    """Gmsh's own reference element of the type with this number."""
    gmsh.clear()
    _, dim, _, size, places, _ = gmsh.model.mesh.getElementProperties(number)
    entity, tags = gmsh.model.addDiscreteEntity(dim), list(range(1, size + 1))
    gmsh.model.mesh.addNodes(dim, entity, tags, places)
    gmsh.model.mesh.addElementsByType(entity, number, [1], tags)
    gmsh.write(f"node_orders/{name}")


def dialects():
    """A plate of 3 × 2 quads, in two groups and with one edge in a third, saved many ways."""
    for name, options in {
        "two_groups_2.2": {"MshFileVersion": 2.2},
        "binary_2.2": {"MshFileVersion": 2.2, "Binary": 1},
        "save_all": {"SaveAll": 1},
        "parametric": {"SaveParametric": 1, "Binary": 1},
        "partitioned": {"PartitionCreateGhostCells": 1},
        "partitioned_binary": {"Binary": 1, "SaveAll": 1},
    }.items():
        gmsh.clear()
        gmsh.option.restoreDefaults()
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.occ.addRectangle(0, 0, 0, 3, 2)
        gmsh.model.occ.synchronize()
        for curve in range(1, 5):
            gmsh.model.mesh.setTransfiniteCurve(curve, 3 + curve % 2)
        gmsh.model.mesh.setTransfiniteSurface(1)
        gmsh.model.mesh.setRecombine(2, 1)
        for dim, tag, group in (2, 7, "plate"), (2, 8, "steel"), (1, 9, "bottom"):
            gmsh.model.addPhysicalGroup(dim, [1], tag, group)
        for option, value in options.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.model.mesh.generate(2)
        if "partitioned" in name:
            gmsh.model.mesh.partition(2)
        gmsh.write(f"gmsh/{name}.msh")
        tags, points, _ = gmsh.model.mesh.getNodes()
        view = gmsh.view.add("u")
        for step in range(3):  # all at time 0, as Gmsh has them unless it is told otherwise
            values = (step + 1) * points.reshape(-1, 3)[:, :1] ** 2
            gmsh.view.addModelData(view, step, "", "NodeData", tags, values)
        gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
        gmsh.view.write(view, f"gmsh/{name}.msh", append=True)


def meshes():
    os.chdir(HERE)  # Gmsh writes the path that it is given into some files
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    plate_with_hole(1, 0.06)
    plate_with_hole(2, 0.12)
    (HERE / "node_orders").mkdir(exist_ok=True)
    for dim, order in (2, 2), (2, 3), (2, 5), (3, 2), (3, 3), (3, 4):
        one_cell(f"{'quad' if dim == 2 else 'hex'}{(order + 1) ** dim}.msh", dim, order)
    for name in "quad8.msh", "hex20.msh", "hex20.med", "hex20.inp", "hex20.bdf":
        one_cell(name, 2 if "quad" in name else 3, 2, serendipity=True)
    for name, number in {"tetra10": 11, "wedge15": 18, "wedge18": 13, "pyramid13": 19}.items():
        reference_cell(f"{name}.msh", number)
    for name, number in {"hex27": 12, "wedge15": 18}.items():
        reference_cell(f"{name}.med", number)
    (HERE / "gmsh").mkdir(exist_ok=True)
    dialects()
    gmsh.finalize()


if __name__ == "__main__":
    solutions()
    cooling()
    meshes()
