"""The gradient of a field several times larger than the workers' memory, from Zarr to Zarr.

    python examples/zarr_to_zarr.py [NODES_PER_AXIS]

The default makes a 3.8 GiB field and an 11 GiB gradient in a temporary folder.
"""

import sys
import tempfile
import threading
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
from distributed import Client, LocalCluster

import tpgrad

MEMORY_LIMIT = 512 * 2**20  # for each of the two workers


def peak_memory(client, job):
    """Run `job`, and return the most resident memory that any one worker had meanwhile."""
    workers = [psutil.Process(pid) for pid in client.run(lambda: psutil.Process().pid).values()]
    finished, samples = threading.Event(), []

    def watch():
        while not finished.wait(0.02):
            samples.extend(worker.memory_info().rss for worker in workers)

    threading.Thread(target=watch, daemon=True).start()
    try:
        job()
    finally:
        finished.set()
    return max(samples)


def main(nodes=800, chunk=100):
    x = np.linspace(0, 1, nodes) ** 1.2
    settings = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": MEMORY_LIMIT}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        source, target = Path(folder, "u.zarr"), Path(folder, "gradient.zarr")
        along = da.from_array(x, chunks=chunk)
        (along[:, None, None] ** 2 + along[:, None] * along).to_zarr(source)

        u = da.from_zarr(source)
        gradient = tpgrad.gradient(u, tpgrad.Grid(x, x, x), method="ppr")
        peak = peak_memory(client, lambda: gradient.to_zarr(target))

        exact = da.broadcast_arrays(2 * along[:, None, None], along, along[:, None])
        stored = da.from_zarr(target)
        error = max(abs(stored[..., axis] - exact[axis]).max().compute() for axis in range(3))
    print(f"field {u.nbytes / 2**30:.2f} GiB, gradient {gradient.nbytes / 2**30:.2f} GiB")
    print(
        f"peak memory of a worker {peak / 2**20:.0f} MiB, of {MEMORY_LIMIT / 2**20:.0f} MiB allowed"
    )
    print(f"largest error {error:.1e}")
    return peak, error


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
