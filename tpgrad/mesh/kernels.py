"""Compiled loops for meshes of linear cells. Each names the NumPy code that it is the twin of.

A kernel that takes `start` and `stop` writes only to that range of nodes or cells, so threads need
no locks and the result does not depend on their number.
"""

from __future__ import annotations

import numpy as np

from tpgrad.arrays import Array, Sparse
from tpgrad.compiled import frozen, kernel
from tpgrad.mesh import boundary
from tpgrad.tensor.kernels import Vector, cross, dot, edges_disagree, minus, vector

Pattern = tuple[Array, Array]

# Normal equations serve a patch only if they lose few digits and its fit magnifies errors little.
# `fit.fit` keeps every term of such a patch, so the two agree; it takes all other patches.
SMALLEST_PIVOT = 1e-4
LARGEST_VARIANCE = 30.0

_scramble = kernel(boundary.scramble)


def pattern(matrix: Sparse) -> Pattern:
    """The row starts and columns of a CSR array."""
    starts, columns = (a.astype(np.int64, copy=False) for a in (matrix.indptr, matrix.indices))
    return frozen(starts), frozen(columns)


@kernel
def toggle_faces(cells: Array, faces: Array, keys: Array, parity: Array) -> None:
    """The twin of `boundary.boundary_nodes`. `faces` lists (face, local node) pairs."""
    hashes = np.zeros(faces[-1, 0] + np.uint64(1), np.uint64)
    for cell in range(len(cells)):
        hashes[:] = 0
        for n in range(len(faces)):
            hashes[faces[n, 0]] += keys[np.uint64(cells[cell, faces[n, 1]])]
        for face in range(len(hashes)):
            hashes[face] = _scramble(hashes[face])
        for n in range(len(faces)):
            parity[np.uint64(cells[cell, faces[n, 1]])] ^= hashes[faces[n, 0]]


@kernel
def screen_cells(
    points: Array, cells: Array, faces: Array, ratio: float, suspect: Array, start: int, stop: int
) -> None:
    """The twin of `quality._suspect_cells`."""
    for cell in range(start, stop):
        found = False
        for f in range(len(faces)):
            a, b = (
                vector(points, cells[cell, faces[f, 0]]),
                vector(points, cells[cell, faces[f, 1]]),
            )
            c, d = (
                vector(points, cells[cell, faces[f, 2]]),
                vector(points, cells[cell, faces[f, 3]]),
            )
            found |= edges_disagree(minus(b, a), minus(d, c), ratio)
            found |= edges_disagree(minus(c, a), minus(d, b), ratio)
        suspect[cell] = found


@kernel
def average_cells(
    cells_at: Pattern,
    incidence: Pattern,
    neighbours: Array,
    points: Array,
    values: Array,
    no_weight: float,
    out: Array,
    weightless: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `CellAverage.apply`. A cell with another number of nodes takes no part."""
    (node_starts, cells), (cell_starts, nodes) = cells_at, incidence
    width, dim = out.shape[1:]
    sums = np.empty((width, 3))
    for node in range(start, stop):
        here, weight, least = vector(points, node), 0.0, 0.0
        sums[:] = 0
        for entry in range(node_starts[node], node_starts[node + 1]):
            first = cell_starts[cells[entry]]
            if cell_starts[cells[entry] + 1] - first != len(neighbours):
                continue
            corner = 0
            for local in range(len(neighbours)):
                corner = local if nodes[first + local] == node else corner
            i, j = nodes[first + neighbours[corner, 0]], nodes[first + neighbours[corner, 1]]
            k = nodes[first + neighbours[corner, 2]] if dim == 3 else node
            a, b = minus(vector(points, i), here), minus(vector(points, j), here)
            c = minus(vector(points, k), here) if dim == 3 else (0.0, 0.0, 1.0)
            bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
            determinant = dot(a, bc)
            weight += abs(determinant)
            least = max(least, dot(a, a) * dot(bc, bc))
            sign = np.sign(determinant)
            for n in range(width):
                u = np.float64(values[node, n])
                di, dj, dk = values[i, n] - u, values[j, n] - u, values[k, n] - u
                for d in range(3):
                    sums[n, d] += sign * (di * bc[d] + dj * ca[d] + dk * ab[d])
        weightless[node] = weight**2 <= no_weight**2 * least
        for n in range(width):
            for d in range(dim):
                out[node, n, d] = sums[n, d] / weight


@kernel
def _gather(patches: Pattern, in_cells: Pattern, row: int, marks: Array, members: Array) -> int:
    """List the samples of one patch once each. Returns their number, or 0 if there are too many."""
    (patch_starts, cells), (cell_starts, samples) = patches, in_cells
    count = 0
    for entry in range(patch_starts[row], patch_starts[row + 1]):
        first, last = cell_starts[cells[entry]], cell_starts[cells[entry] + 1]
        if count + last - first > len(members):
            return 0
        for place in range(first, last):
            sample = samples[place]
            members[count] = sample
            count += marks[sample] != row + 1
            marks[sample] = row + 1
    return count


@kernel
def _frame(direction: Vector, flat: bool) -> tuple[Vector, Vector, Vector]:
    """Orthonormal axes, of which the first is the unit vector `direction`."""
    helper = (0.0, 0.0, 1.0) if flat or abs(direction[2]) < 0.7 else (1.0, 0.0, 0.0)
    second = cross(helper, direction)
    scale = 1 / np.sqrt(dot(second, second))
    second = second[0] * scale, second[1] * scale, second[2] * scale
    return direction, second, cross(direction, second)


@kernel
def _invert_factor(normal: Array, size: int, inverse: Array) -> bool:
    """Set `inverse` to L⁻¹, where L Lᵀ is the lower triangle of `normal`, if its pivots are sound."""
    for j in range(size):
        pivot = normal[j, j]
        for k in range(j):
            pivot -= normal[j, k] ** 2
        if not pivot > SMALLEST_PIVOT * normal[j, j]:
            return False
        scale = 1 / np.sqrt(pivot)
        for i in range(j + 1, size):
            entry = normal[i, j]
            for k in range(j):
                entry -= normal[i, k] * normal[j, k]
            normal[i, j] = entry * scale
        inverse[j, j] = scale
        for i in range(min(j, inverse.shape[1])):
            entry = 0.0
            for k in range(i, j):
                entry -= normal[j, k] * inverse[k, i]
            inverse[j, i] = entry * scale
    return True


@kernel
def fit_patches(
    terms: tuple[tuple[int, int], ...],
    patches: Pattern,
    in_cells: Pattern,
    sample_points: Array,
    points: Array,
    vertices: Array,
    values: Array,
    weight_range: float,
    out: Array,
    done: Array,
    start: int,
    stop: int,
) -> None:
    """The twin of `fit.fit` for degrees 1 and 2. Marks in `done` the patches that it could serve.

    The first axis points at the nearest sample, so that in a thin cell no term mixes the scales.
    """
    size, dim, room = len(terms), points.shape[1], 128
    marks, members = np.zeros(len(sample_points), np.int32), np.empty(room, np.int64)
    offsets, weights = np.ones((4, room)), np.empty(room)
    design, normal, inverse = np.empty((size, room)), np.empty((size, size)), np.zeros((size, size))
    data, reduced = np.empty(room), np.empty(size)
    for row in range(start, stop):
        count = _gather(patches, in_cells, row, marks, members)
        here, nearest, farthest = vector(points, vertices[row]), np.inf, 0.0
        towards = 1.0, 0.0, 0.0
        for m in range(count):
            offset = minus(vector(sample_points, members[m]), here)
            offsets[1, m], offsets[2, m], offsets[3, m] = offset
            weights[m] = dot(offset, offset)
            farthest = max(farthest, weights[m])
            if 0 < weights[m] < nearest:
                nearest, towards = weights[m], offset
        if count < size or farthest == 0:
            continue
        floor, unit = max(nearest, farthest / weight_range**2), 1 / np.sqrt(nearest)
        axes = _frame((towards[0] * unit, towards[1] * unit, towards[2] * unit), dim == 2)
        for m in range(count):
            offset = offsets[1, m] * unit, offsets[2, m] * unit, offsets[3, m] * unit
            offsets[1, m], offsets[2, m] = dot(axes[0], offset), dot(axes[1], offset)
            offsets[3, m] = dot(axes[2], offset)
            weights[m] = np.sqrt(floor / max(weights[m], floor))
        for i in range(size):
            a, b = terms[i]
            for m in range(count):
                design[i, m] = weights[m] * offsets[a, m] * offsets[b, m]
            for j in range(i + 1):
                normal[i, j] = _inner(design, i, design, j, count)
        if not _invert_factor(normal, size, inverse):
            continue
        variance = 0.0
        for d in range(1, dim + 1):
            for i in range(d, size):
                variance += inverse[i, d] ** 2
        if variance * floor / nearest > LARGEST_VARIANCE:
            continue
        done[row] = True
        for n in range(values.shape[1]):
            base = np.float64(values[members[0], n])
            for m in range(count):
                data[m] = weights[m] * (values[members[m], n] - base)
            for i in range(size):
                entry = _inner(design, i, data.reshape(1, room), 0, count)
                for k in range(i):
                    entry -= normal[i, k] * reduced[k]
                reduced[i] = entry * inverse[i, i]
            c0 = c1 = c2 = c3 = 0.0
            for i in range(size):
                c0 += inverse[i, 0] * reduced[i]
                c1 += inverse[i, 1] * reduced[i]
                c2 += inverse[i, 2] * reduced[i]
                c3 += inverse[i, 3] * reduced[i] if dim == 3 else 0.0
            if out.shape[2] == 1:
                out[vertices[row], n, 0] = base + c0
            else:
                for d in range(dim):
                    out[vertices[row], n, d] = unit * (
                        c1 * axes[0][d] + c2 * axes[1][d] + c3 * axes[2][d]
                    )


@kernel
def _inner(a: Array, i: int, b: Array, j: int, count: int) -> float:
    """The inner product of the first `count` entries of `a[i]` and `b[j]`."""
    total = 0.0
    for m in range(count):
        total += a[i, m] * b[j, m]
    return total
