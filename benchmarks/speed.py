"""tpgrad beside its rivals, in one run. Each job is checked before it is timed.

python benchmarks/speed.py [GROUP ...] [--chart docs/images/speed.png]
"""

import argparse
import itertools
import shutil
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import findiff
import numpy as np
import openfoam
import pyvista
from measure import (
    THREADS,
    cell_list,
    check,
    curved_points,
    exploded,
    field,
    graded,
    gradient_at,
    hex20,
    image,
    image_with_ball,
    listed,
    machine,
    medians,
    on_cells,
    peak_memory,
    ring,
    shell,
    structured,
    thin,
    vtk_gradient,
)

import tpgrad
from tpgrad.api.options import Options
from tpgrad.api.recoverer import Recoverer


def compare(work, ours, rivals, verify):
    """Rows of (work, our time, rival, its time). `verify` gets every result but the copy's."""
    for name, job in {"tpgrad": ours, **rivals}.items():
        if name != "memory copy":
            verify(job())
    times = medians({"tpgrad": ours, **rivals})
    return [(work, times["tpgrad"], rival, times[rival]) for rival in rivals]


def threaded_copy(u):
    """The least that any gradient must do: read u, and write a new array three times its size."""
    out, parts = np.empty((3, *u.shape), u.dtype), np.array_split(range(len(u)), THREADS)

    def copy(rows):
        out[:, rows[0] : rows[-1] + 1] = u[rows[0] : rows[-1] + 1]

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(copy, parts))
    return out


def box(n, dim=3):
    axes = [graded(n)] * dim
    points = tpgrad.Grid(*axes).points
    return axes, points, field(*np.moveaxis(points, -1, 0))


def stacked(result):
    return np.stack(result, axis=-1) if isinstance(result, tuple | list) else result


def rectilinear():
    axes, points, u = box(256)
    mesh = pyvista.RectilinearGrid(*axes)
    mesh["u"] = u.ravel("F")

    def verify(result):
        transposed = getattr(result, "ndim", 0) == 2  # VTK's order of points
        check(stacked(result), points.transpose(2, 1, 0, 3) if transposed else points, 0.05)

    def ours(**options):
        return lambda: tpgrad.gradient(u, tpgrad.Grid(*axes), **options)

    rivals = {
        "memory copy": lambda: threaded_copy(u),
        "numpy.gradient": lambda: np.gradient(u, *axes, edge_order=2),
        "VTK": lambda: vtk_gradient(mesh),
    }
    yield from compare("rectilinear 256³", ours(), rivals, verify)
    for method in "ppr", "orthogonal":
        work = f"rectilinear 256³, {method}"
        yield from compare(work, ours(method=method), {"the default": ours()}, verify)


def high_order():
    x = np.linspace(0, 1, 256)  # uniform, since findiff is much slower on other grids
    grid = tpgrad.Grid(x, x, x)
    u = field(*np.moveaxis(grid.points, -1, 0))
    yield from compare(
        "uniform 256³, order 4",
        lambda: tpgrad.gradient(u, tpgrad.Grid(x, x, x), order=4),
        {"findiff": lambda: [findiff.Diff(axis, x[1], acc=4)(u) for axis in range(3)]},
        lambda result: check(stacked(result), grid.points, 1e-7),
    )


def layouts():
    def beside_numpy(work, axes, points, u, first=lambda g: g):
        return compare(
            work,
            lambda: tpgrad.gradient(u, tpgrad.Grid(*axes)),
            {"numpy.gradient": lambda: np.gradient(u, *axes, axis=range(len(axes)), edge_order=2)},
            lambda result: check(first(stacked(result)), points, 1e-2),
        )

    yield from beside_numpy("rectilinear 4096²", *box(4096, 2))
    axes, points, u = box(256)
    yield from beside_numpy("rectilinear 256³, float32", axes, points, u.astype(np.float32))
    yield from beside_numpy("rectilinear 256³, Fortran order", axes, points, np.asfortranarray(u))
    axes, points, u = box(176)
    vector = np.stack([u, 2 * u, 3 * u], axis=-1)
    yield from beside_numpy(
        "rectilinear 176³, vector", axes, points, vector, lambda g: g[..., 0, :]
    )


def small_and_long():
    x = graded(5_000_000)
    u = field(x, 0)
    yield from compare(
        "5M nodes in 1D",
        lambda: tpgrad.gradient(u, tpgrad.Grid(x)),
        {"numpy.gradient": lambda: np.gradient(u, x, edge_order=2)},
        lambda result: np.testing.assert_allclose(result.ravel(), 2 * np.cos(2 * x), atol=1e-6),
    )
    axes, points, small = box(32, 2)
    grid = tpgrad.Grid(*axes)
    yield from compare(
        "32² on a reused Grid, 1000 calls",
        lambda: [tpgrad.gradient(small, grid) for _ in range(1000)],
        {"numpy.gradient": lambda: [np.gradient(small, *axes, edge_order=2) for _ in range(1000)]},
        lambda results: check(stacked(results[-1]), points, 0.05),
    )


def on_mesh(work, mesh, tolerance=0.1, **options):
    """`recover` beside VTK's filter."""
    parts = list(mesh) if isinstance(mesh, pyvista.MultiBlock) else [mesh]
    at = options.get("at", "points")

    def verify(result):
        if isinstance(result, np.ndarray):
            # On cell values VTK is first order, and gives half the gradient at a wall.
            if "u" in parts[0].point_data:
                check(result, np.concatenate([part.points for part in parts]), 0.1, work)
            return
        for part in result if len(parts) > 1 else [result]:
            sites = part.cell_centers() if at == "cells" else part
            check(part["u_gradient"], sites.points, tolerance, work)

    def ours():
        return tpgrad.recover(mesh, "u", **options)

    return compare(work, ours, {"VTK": lambda: vtk_gradient(mesh, at)}, verify)


def curved():
    mesh = structured(curved_points(160))
    yield from on_mesh("curved .vts 160³", mesh, 1e-3)
    yield from on_mesh("curved .vts 160³, cell data", on_cells(mesh), 1e-3)
    yield from on_mesh("curved .vts 160³, order 4", mesh, 1e-5, order=4)
    mesh.cell_data["side"] = (on_cells(mesh)["u"] > 0.7).astype(int)
    yield from on_mesh("curved .vts 160³, two regions", mesh, regions="side")
    yield from on_mesh("curved .vts 2048²", structured(curved_points(2048, 2)), 1e-4)
    yield from on_mesh("closed ring 160³", ring(160), 0.01)
    yield from on_mesh("closed ring 100³", ring(100), 0.02)
    points = curved_points(100)
    for work, second in (
        ("two blocks 100³", points[:, :, 50:]),
        ("two blocks in an L", points[:, :51, 50:]),
    ):
        yield from on_mesh(
            work, pyvista.MultiBlock([structured(points[:, :, :51]), structured(second)]), 0.01
        )
    yield from on_mesh("image 100³ with a ball of NaN", image_with_ball(100))
    mesh = structured(curved_points(80))
    yield from on_mesh("curved .vts 80³, ppr", mesh, method="ppr")
    yield from on_mesh("curved .vts 80³, and the Hessian", mesh, derive="hessian")
    yield from on_mesh(
        "curved .vts 50³, orthogonal", structured(curved_points(50)), method="orthogonal"
    )


def blocks():
    for work, shuffled in ("100³ hexes as a list", False), ("the same, shuffled", True):
        mesh = cell_list(100, shuffled=shuffled)
        (row,) = on_mesh(work, mesh)
        yield row
        for index in range(8):
            mesh[f"v{index}"] = mesh["u"] + index
        jobs = {
            "one": lambda m=mesh: tpgrad.recover(m, "u"),
            "nine": lambda m=mesh: tpgrad.recover(m),
        }
        times = medians(jobs)
        yield f"{work}, each further field", (times["nine"] - times["one"]) / 8, "VTK", row[3]
    yield from on_mesh("40³ hexes, each with its own points", exploded(cell_list(40)))


def unstructured():
    mesh = cell_list(80, notched=True)
    yield from on_mesh("80³ hexes, no block", mesh)
    yield from on_mesh("80³ hexes, no block, auto", mesh, method="auto")
    yield from on_mesh("80³ hexes, no block, cell data at cells", on_cells(mesh), at="cells")
    yield from on_mesh("80³ hexes, no block, cell data", on_cells(mesh))
    yield from on_finite_volumes("80³ hexes, no block, finite volumes", finite_volumes(mesh))
    yield from on_mesh("80³ hexes, no block, ppr", mesh, method="ppr")
    yield from on_mesh("200² hexes one cell thick", thin(200))
    yield from on_mesh("200² hexes one cell thick, cell data", on_cells(thin(200)))
    yield from on_mesh("shell of 400² quads", shell(400))
    yield from on_mesh("shell of 400² quads, ppr", shell(400), method="ppr")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*does not suit")
        yield from on_mesh("30³ hex20", hex20(30))


def estimates():
    for work, mesh in ("image 100³", image(100)), ("80³ hexes, no block", cell_list(80, True)):

        def verify(result, mesh=mesh):
            if isinstance(result, np.ndarray):
                check(result, mesh.points, 0.1)
            else:  # linear cells of about 0.01 miss about a hundredth of the gradient
                assert 0.002 < result.relative < 0.02

        def ours(mesh=mesh):
            return tpgrad.estimate_error(mesh["u"], mesh)

        yield from compare(
            f"estimate, {work}", ours, {"VTK": lambda m=mesh: vtk_gradient(m)}, verify
        )


def finite_volumes(mesh):
    """`mesh` as foamToVTK exports it, with the field on its cells and on one patch."""
    skin = mesh.extract_surface(algorithm="dataset_surface")
    patches = pyvista.MultiBlock({"walls": on_cells(skin)})
    return pyvista.MultiBlock({"internal": on_cells(mesh), "boundary": patches})


def on_finite_volumes(work, exported):
    """VTK has no use for the patches."""

    def verify(result):
        if isinstance(result, pyvista.MultiBlock):
            check(result[0]["u_gradient"], result[0].points, 0.1, work)

    rivals = {"VTK": lambda: vtk_gradient(exported[0])}
    return compare(work, lambda: tpgrad.recover(exported, "u"), rivals, verify)


def walls():
    # A finite volume's wall slope is the solver's, which sampled values have only on square cells.
    exported = finite_volumes(listed(box(103)[1], notched=True))
    meshes = {
        "curved .vts 100³": structured(curved_points(101)),
        "1M hexes, no block": cell_list(102, notched=True),
    }
    for work, mesh in {**meshes, "1M finite volumes": exported}.items():

        def verify(result):
            if "area" not in getattr(result, "cell_data", ()):
                volume = result[0] if isinstance(result, pyvista.MultiBlock) else result
                check(volume["u_gradient"], volume.points, 0.1)
                return
            exact = (gradient_at(result.cell_centers().points) * result["normal"]).sum(axis=1)
            assert np.median(np.abs(result["u_normal_gradient"] - exact)) < 0.02

        jobs = {"recover": lambda mesh=mesh: tpgrad.recover(mesh, "u")}
        yield from compare(f"wall, {work}", lambda mesh=mesh: tpgrad.wall(mesh, "u"), jobs, verify)
    yield from on_finite_volumes("1M finite volumes", exported)


def series():
    """The cost of recovery for a further step, once the file has been read."""
    mesh = on_cells(cell_list(80, notched=True))
    with tempfile.TemporaryDirectory() as folder:
        tpgrad.write(path := Path(folder) / "step.vtu", mesh)
        recoverer, times = Recoverer(Options()), []
        for step in range(20):
            start = time.perf_counter()
            dataset = tpgrad.read(path)
            read = time.perf_counter()
            dataset["u"] *= step + 1
            result = recoverer(dataset)
            times.append((read - start, time.perf_counter() - read))
        check(result["u_gradient"] / 20, mesh.points, 0.1)
    reading, recovering = np.median(times[1:], axis=0)
    yield (
        "20 steps of cell data, 80³ hexes: each after the first",
        recovering,
        "reading it",
        reading,
    )


def openfoam_case():
    """Whole processes on a binary case of a million hexes."""
    if not shutil.which("blockMesh"):
        return
    with tempfile.TemporaryDirectory() as name:
        case = openfoam.write_case(Path(name), 100)
        jobs = {job: lambda job=job: openfoam.run(job, case) for job in openfoam.COMMANDS}
        for run in jobs.values():
            run()
        openfoam.check(case)
        times, peaks = medians(jobs), {job: openfoam.run(job, case, peak_memory) for job in jobs}
    for job, rival in itertools.product(("recover", "wall"), ("PyVista", "postProcess")):
        yield f"OpenFOAM, 1M hexes, {job}, whole process", times[job], rival, times[rival]
    print(f"Their peak memory in MiB: {peaks}", file=sys.stderr)


GROUPS = [curved, blocks, unstructured, estimates, walls, series, openfoam_case]
GROUPS += [rectilinear, high_order, layouts, small_and_long]


def chart(rows, path):
    import matplotlib.pyplot as plt

    rows = [
        row for row in rows if row[2] not in ("memory copy", "the default", "reading it", "recover")
    ][::-1]
    rivals = list(dict.fromkeys(row[2] for row in rows[::-1]))
    figure, axes = plt.subplots(figsize=(8, 0.22 * len(rows) + 1), layout="constrained")
    for rival, colour in zip(
        rivals, ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00"], strict=False
    ):
        places = [index for index, row in enumerate(rows) if row[2] == rival]
        ratios = np.array([rows[index][3] / rows[index][1] for index in places])
        bars = axes.barh(places, ratios - 1, left=1, color=colour, label=f"against {rival}")
        axes.bar_label(
            bars,
            [f"{ratio:.2g}×" if ratio < 99 else f"{ratio:.0f}×" for ratio in ratios],
            padding=3,
        )
    axes.set(
        xscale="log", xlim=(0.002, 500), xlabel="the rival's time over tpgrad's; below 1 is a loss"
    )
    axes.set_xticks(ticks := [0.01, 0.1, 1, 10, 100], ticks)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.margins(y=0.01)
    axes.set_yticks(range(len(rows)), [row[0] for row in rows])
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower left")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=", ".join(group.__name__ for group in GROUPS))
    parser.add_argument("--chart")
    arguments, rows = parser.parse_args(), []
    print(machine(), "\n\n| work | tpgrad | against | its time | ratio |\n|---|--:|---|--:|--:|")
    for group in GROUPS:
        if not arguments.groups or group.__name__ in arguments.groups:
            for work, ours, rival, theirs in group():
                rows.append((work, ours, rival, theirs))
                times = f"{1000 * ours:.0f} ms | {rival} | {1000 * theirs:.0f} ms"
                print(f"| {work} | {times} | {theirs / ours:.2f} |", flush=True)
    if arguments.chart:
        chart(rows, arguments.chart)


if __name__ == "__main__":
    main()
