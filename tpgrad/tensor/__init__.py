"""Structured grids: the 1D operators of `core`, applied axis by axis."""
