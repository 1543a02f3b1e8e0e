"""Time and peak memory against size."""

import tracemalloc

import numpy as np
from measure import (
    cell_list,
    check,
    curved_points,
    exploded,
    field,
    graded,
    machine,
    medians,
    on_cells,
    thin,
)

import tpgrad


def rectilinear(n):
    x = graded(n)
    u = field(x[:, None, None], x[:, None], x)
    line = np.column_stack([x, x, x])
    return u.size, u.nbytes, lambda: tpgrad.gradient(u, tpgrad.Grid(x, x, x)), line


def curvilinear(n):
    points = curved_points(n)
    u = field(*np.moveaxis(points, -1, 0))
    line = np.einsum("iiid->id", points)
    return (
        u.size,
        u.nbytes + points.nbytes,
        lambda: tpgrad.gradient(u, tpgrad.Grid.curvilinear(points)),
        line,
    )


def block(n, notched=False):
    return recovered(cell_list(n, notched))


def no_block(n):
    return block(n, notched=True)


def no_block_cell_data(n):
    return recovered(on_cells(cell_list(n, notched=True)))


def one_cell_thick(n):
    return recovered(thin(n))


def own_points(n):
    return recovered(exploded(cell_list(n)))


def recovered(mesh):
    size = 1024 * mesh.actual_memory_size
    return mesh.n_cells, size, lambda: tpgrad.recover(mesh, "u")["u_gradient"], mesh.points


def measure(make, n):
    count, given, job, points = make(n)
    job()  # the first job of a process may go without kernels
    result = job()
    check(result if result.ndim == 2 else np.einsum("iiid->id", result), points, 0.02)
    del result
    seconds = medians({"": job}, 2)[""]
    tracemalloc.start()  # sees every array, since the kernels allocate nothing themselves
    output = job().nbytes
    extra = tracemalloc.get_traced_memory()[1] - output
    tracemalloc.stop()
    name = make.__name__.replace("_", " ")
    times = f"{1000 * seconds:.0f} ms | {1e9 * seconds / count:.1f} ns"
    memory = f"{extra / 2**20:.0f} MiB | {extra / (given + output):.0%}"
    return f"| {name} | {count / 1e6:.3g}M | {times} | {memory} |"


def main():
    print(machine())
    print("\n| mesh | nodes or cells | time | each | extra memory | of input and output |")
    print("|---|--:|--:|--:|--:|--:|")
    sizes = {
        rectilinear: (128, 256, 512),
        curvilinear: (128, 256, 512),
        block: (100, 216),
        no_block: (80, 172),
        no_block_cell_data: (80, 172),
        one_cell_thick: (200, 632),
        own_points: (40, 86),
    }
    for make, counts in sizes.items():
        for n in counts:
            print(measure(make, n), flush=True)


if __name__ == "__main__":
    main()
