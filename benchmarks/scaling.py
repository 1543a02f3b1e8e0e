"""Time and peak memory against size."""

import tracemalloc

import numpy as np
from measure import cell_list, check, curved_points, field, graded, machine, medians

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
    mesh = cell_list(n, notched)
    size = 1024 * mesh.actual_memory_size
    return mesh.n_cells, size, lambda: tpgrad.gradient(mesh["u"], mesh), mesh.points


def no_block(n):
    return block(n, notched=True)


def measure(make, n):
    count, given, job, points = make(n)
    result = job()
    check(result if result.ndim == 2 else np.einsum("iiid->id", result), points, 0.01)
    del result
    seconds = medians({"": job}, 3)[""]
    tracemalloc.start()  # sees every array, since the kernels allocate nothing themselves
    output = job().nbytes
    extra = tracemalloc.get_traced_memory()[1] - output
    tracemalloc.stop()
    name = make.__name__.replace("_", " ")
    times = f"{1000 * seconds:.0f} ms | {1e9 * seconds / count:.1f} ns"
    memory = f"{extra / 2**20:.0f} MiB | {extra / (given + output):.0%}"
    return f"| {name} | {count / 1e6:.1f}M | {times} | {memory} |"


def main():
    print(machine())
    print("\n| mesh | nodes or cells | time | each | extra memory | of input and output |")
    print("|---|--:|--:|--:|--:|--:|")
    sizes = {
        rectilinear: (128, 256, 512),
        curvilinear: (128, 256, 512),
        block: (100, 216),
        no_block: (102, 221),
    }
    for make, counts in sizes.items():
        for n in counts:
            print(measure(make, n), flush=True)


if __name__ == "__main__":
    main()
