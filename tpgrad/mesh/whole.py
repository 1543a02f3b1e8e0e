"""`Whole`: what a piece cannot tell by itself of the mesh that it was cut from."""

from __future__ import annotations

from typing import NamedTuple


class Whole(NamedTuple):
    """All that a choice of rule takes from beyond a site's reach.

    A mesh that has one goes by it and not by its own shape, and so gets the whole's numbers.
    """

    is_block: bool
    is_straight: bool  # whether that block is rectilinear
    is_flat: bool  # whether just as many coordinates vary as its cells have axes
    has_serendipity: bool
    middle: Whole | None  # if it is one cell thick, that of its layer

    def less_cells(self) -> Whole:
        """That of the mesh with some cells left out, or with its points split."""
        middle = self.middle and self.middle.less_cells()
        return self._replace(is_block=False, is_straight=False, middle=middle)
