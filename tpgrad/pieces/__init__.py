"""A mesh in pieces, each of which gets the cells round it, so that no process holds the whole.

1. `census`: each piece puts out its *skin*, the cells within reach of its open faces, and says
   what it holds.
2. `halo`: each piece takes from the others' skins the cells within reach of its own. What is global
   is then settled, once.
3. `assembly`: each piece is joined to its halo, worked on as any mesh is, and keeps its own rows.

A `team` runs these passes: in one process, on Dask's workers, or on the ranks of MPI.
"""
