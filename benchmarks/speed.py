"""tpgrad beside its rivals, in one run. Each job is checked before it is timed.

python benchmarks/speed.py [GROUP ...] [--chart docs/images/speed.png]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import findiff
import numpy as np
import pyvista
from measure import (
    THREADS,
    cell_list,
    check,
    curved_points,
    field,
    graded,
    machine,
    medians,
    structured,
    vtk_gradient,
)

import tpgrad

PYVISTA_SCRIPT = """
import sys, pyvista, vtkmodules.vtkCommonCore as core
core.vtkSMPTools.SetBackend("STDThread")
pyvista.read(sys.argv[1]).compute_derivative("u").save(sys.argv[2])
"""


def compare(work, ours, rivals, verify, repeats=5):
    """Rows of (work, our time, rival, its time). `verify` gets every result but the copy's."""
    for name, job in {"tpgrad": ours, **rivals}.items():
        if name != "memory copy":
            verify(job())
    times = medians({"tpgrad": ours, **rivals}, repeats)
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
    yield from compare("rectilinear 256³", ours(), rivals, verify, 7)
    for method in "ppr", "orthogonal":
        work = f"rectilinear 256³, {method}"
        yield from compare(work, ours(method=method), {"the default": ours()}, verify, 7)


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


def curvilinear():
    for work, points in ("160³", curved_points(160)), ("2048²", curved_points(2048, 2)):
        mesh = structured(points)
        u = np.array(mesh["u"]).reshape(points.shape[:-1])
        yield from compare(
            f"curvilinear {work}",
            lambda u=u, points=points: tpgrad.gradient(u, tpgrad.Grid.curvilinear(points)),
            {"VTK": lambda mesh=mesh: vtk_gradient(mesh)},
            lambda result, points=points: check(result, points, 0.05),
            7,
        )


def on_mesh(work, mesh, **options):
    return compare(
        work,
        lambda: tpgrad.recover(mesh, "u", **options)["u_gradient"],
        {"VTK": lambda: vtk_gradient(mesh.copy(deep=False))},
        lambda result: check(result, mesh.points, 0.1),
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


def unstructured():
    mesh = cell_list(102, notched=True)
    yield from on_mesh("1M hexes, no block", mesh)
    yield from on_mesh("1M hexes, no block, ppr", mesh, method="ppr")


def processes():
    for work, cells in ("1M-point .vtu", 99), ("small .vtu, first run ever", 12):
        with tempfile.TemporaryDirectory() as folder:
            yield from whole_process(f"{work}, whole process", cell_list(cells), Path(folder))


def whole_process(work, mesh, folder):
    mesh.save(source := folder / "in.vtu")
    settings = os.environ | {"NUMBA_CACHE_DIR": str(folder)}  # empty at first

    def run(*arguments):
        command = [sys.executable, *arguments, folder / "out.vtu"]
        subprocess.run(command, check=True, capture_output=True, env=settings)

    def verify(_):
        result = pyvista.read(folder / "out.vtu")
        check(result[next(n for n in result.array_names if "gradient" in n)], mesh.points, 0.5)

    rows = compare(
        work,
        lambda: run("-m", "tpgrad", "recover", source, "-o"),
        {"PyVista": lambda: run("-c", PYVISTA_SCRIPT, source)},
        verify,
    )
    assert "first run" not in work or not list(folder.rglob("*.nbi")), "a kernel was compiled"
    return rows


GROUPS = [rectilinear, high_order, layouts, curvilinear, blocks, unstructured, processes]


def chart(rows, path):
    import matplotlib.pyplot as plt

    rows = [row for row in rows if row[2] not in ("memory copy", "the default")][::-1]
    rivals = list(dict.fromkeys(row[2] for row in rows[::-1]))
    figure, axes = plt.subplots(figsize=(8, 0.3 * len(rows) + 1), layout="constrained")
    for rival, colour in zip(rivals, ["#0072B2", "#E69F00", "#009E73", "#CC79A7"], strict=False):
        places = [index for index, row in enumerate(rows) if row[2] == rival]
        ratios = np.array([rows[index][3] / rows[index][1] for index in places])
        bars = axes.barh(places, ratios - 1, left=1, color=colour, label=f"against {rival}")
        axes.bar_label(bars, [f"{ratio:.1f}×" for ratio in ratios], padding=3)
    axes.set(xscale="log", xlim=(1, 150), xlabel="times faster")
    axes.set_xticks([1, 2, 5, 10, 20, 50, 100], [1, 2, 5, 10, 20, 50, 100])
    axes.set_yticks(range(len(rows)), [row[0] for row in rows])
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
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
