"""From a file to a file: every step and every piece, in this process or on Dask's workers."""
