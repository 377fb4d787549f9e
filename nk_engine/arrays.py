"""Names for the arrays that every layer passes around."""

from __future__ import annotations

import ctypes
import sys

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]


def bounding_box(coords: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest corners. Column by column is several times faster than `axis=0`."""
    return np.array([axis.min() for axis in coords.T]), np.array([axis.max() for axis in coords.T])


def box_sides(coords: Floats) -> Floats:
    low, high = bounding_box(coords)
    return high - low


def release_freed_memory() -> None:
    """glibc keeps what smaller arrays have left, and a huge one can use none of it."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)


def row_slices(count: int, size: int = 2**16) -> list[slice]:
    """Runs that cover `count` rows. By default, one's work stays in the processor's cache."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
