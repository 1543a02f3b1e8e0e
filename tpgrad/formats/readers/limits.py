"""Refuse a header that declares far more data than the file or the machine can hold."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from tpgrad.errors import IN_PIECES, TpgradError

if TYPE_CHECKING:
    from tpgrad.formats.readers.series import Piece

# Values that one byte of a compressed file may stand for. LZMA reaches about 7,000 on zeros.
COMPRESSION = 10_000
# The least memory that a point, a cell or a value needs on its way through recovery.
BYTES_EACH = 8
# A mesh takes less than this many times the size of its files, unless it is mostly zeros.
UNPACKED = 20


def check_counts(counts: Iterable[int], file_size: int | None, compressed: bool = False) -> None:
    """Check the declared numbers of points, cells or values. No `file_size` checks memory alone."""
    largest = max(counts, default=0)
    if file_size is not None and largest > file_size * (COMPRESSION if compressed else 1):
        raise TpgradError(
            f"it declares {largest:,} items, more than its {file_size:,} bytes can hold; "
            "is it a whole file?"
        )
    if largest * BYTES_EACH > (memory := memory_size()):
        raise TpgradError(
            f"it declares {largest:,} items, more than fit in this process's "
            f"{memory / 2**30:.1f} GiB of memory; {IN_PIECES}"
        )


def check_joining(pieces: Sequence[Piece]) -> None:
    """Raise `MemoryError` if they cannot be joined, where VTK would end the process instead.

    It holds all pieces and their union at once. The largest file stands for the rest.
    """
    sizes, memory = [piece.path.stat().st_size for piece in pieces], memory_size()
    if 2 * UNPACKED * sum(sizes) < memory:
        return
    largest = pieces[sizes.index(max(sizes))].read()
    if largest and 2 * 1024 * largest.GetActualMemorySize() * sum(sizes) / max(sizes) > memory:
        raise MemoryError(f"the pieces do not fit in {memory / 2**30:.1f} GiB; {IN_PIECES}")


def memory_size() -> float:
    """The machine's memory in bytes, or the limit set for this process if that is lower."""
    sizes = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, ImportError):  # not on Windows
        import resource

        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        caps = (resource.getrlimit(own)[0] for own in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        sizes += [cap for cap in caps if cap > 0]
    return min(sizes)
