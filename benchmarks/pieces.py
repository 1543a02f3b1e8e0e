"""Time and peak memory of whole commands on results in pieces, beside the joined mesh."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyvista
from measure import check, listed, machine, peak_memory, structured

from tpgrad.formats.writers import parallel

# Cells along each edge of a piece, and the pieces along each edge of the mesh.
CELLS, LAYOUTS = 64, [(2, 2, 2), (4, 4, 3), (5, 4, 4)]
CAP = 1 << 30


def write_pieces(path, layout):
    """Curved cells with the field "u" on their points, as lists of hexes or as a `.pvts` file."""
    written, size = [], CELLS * max(map(max, LAYOUTS))
    for number, place in enumerate(np.ndindex(layout)):
        steps = (np.arange(at * CELLS, (at + 1) * CELLS + 1) for at in place)
        points = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1) / size
        points += 0.05 * np.sin(3 * np.roll(points, 1, axis=-1))
        if path.suffix == ".pvtu":
            piece = listed(points, notched=not number)
        else:
            piece = structured(points)
            piece.SetExtent([end * CELLS for at in place[::-1] for end in (at, at + 1)])
        file = path.with_name(f"in_{number}{parallel.serial(path.suffix)}")
        written.append(parallel.write_piece(piece, file, np.prod(layout)))
    parallel.write_index(written, path)


def run(*arguments, cap=0):
    """Seconds, and the peak in MiB of the largest process; or `None` if it fails under `cap`."""
    command = [sys.executable, "-m", "tpgrad", *map(str, arguments)]
    start = time.perf_counter()
    peak = peak_memory(command, cap)
    assert cap or peak
    return peak and (time.perf_counter() - start, peak)


def measure(folder, ending, layout):
    write_pieces(source := folder / f"in{ending}", layout)
    pieces, joined = folder / f"out{ending}", folder / f"out{parallel.serial(ending)}"
    jobs = {
        "in turn, capped": ("recover", source, "-o", pieces),
        "joined": ("recover", source, "-o", joined),
    }
    if layout == LAYOUTS[0]:
        run(*jobs["in turn, capped"])  # compiles the kernels
    if layout == LAYOUTS[-1] and ending == ".pvtu":
        jobs |= {
            f"`--workers {n}`": ("recover", source, "-o", pieces, "--workers", n) for n in (1, 2)
        }
        jobs["`wall` in turn, capped"] = "wall", source, "-o", folder / "wall.pvtu"
        jobs["joined, capped"] = jobs["joined"]
    count = int(np.prod(layout))
    for name, job in jobs.items():
        result = run(*job, cap=CAP * ("capped" in name))
        figures = "{:.1f} s | {:.0f} MiB".format(*result) if result else "out of memory | "
        print(
            f"| `{ending}` | {count} | {count * CELLS**3 / 1e6:.1f}M | {name} | {figures} |",
            flush=True,
        )
    last = pyvista.read(next(folder.glob(f"out_p*/piece_{count - 1}.*")))
    check(last["u_gradient"], last.points, 1e-3)


def main():
    print(machine())
    print("\n| input | pieces | cells | how | time | peak memory |\n|---|--:|--:|---|--:|--:|")
    for ending, layouts in (".pvtu", LAYOUTS), (".pvts", LAYOUTS[::2]):
        for layout in layouts:
            with tempfile.TemporaryDirectory() as folder:
                measure(Path(folder), ending, layout)


if __name__ == "__main__":
    main()
