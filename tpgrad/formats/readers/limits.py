"""Refuse a header that declares far more data than the file or the machine can hold."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable

from tpgrad.errors import IN_PIECES, TpgradError

# Values that one byte of a compressed file may stand for. LZMA reaches about 7,000 on zeros.
COMPRESSION = 10_000
# The least memory that a point, a cell or a value needs on its way through recovery.
BYTES_EACH = 8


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


def memory_size() -> float:
    """The machine's memory in bytes, or the limit set for this process if that is lower."""
    sizes = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, ImportError):  # not on Windows
        import resource

        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        sizes += [size for size in resource.getrlimit(resource.RLIMIT_AS)[:1] if size > 0]
    return min(sizes)
