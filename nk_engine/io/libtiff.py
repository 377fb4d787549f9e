"""Keep libtiff's own lines off stderr, where they would come before our message on a full disk.

GDAL reports a failed write to libtiff's global handler, which prints it past Python and past
GDAL's logging. The failure itself still reaches us. Where the library cannot be found, as when it
is built into GDAL, nothing changes.
"""

from __future__ import annotations

import ctypes
import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_LOCK = threading.Lock()
_replaced: list[int | None] = []


@contextmanager
def quiet_libtiff() -> Iterator[None]:
    set_handler = _handler_setter()
    if set_handler is None:
        yield
        return
    with _LOCK:
        _replaced.append(set_handler(None))
    try:
        yield
    finally:
        with _LOCK:  # In whatever order threads leave, the last one restores the first handler.
            set_handler(_replaced.pop())


@functools.cache
def _handler_setter() -> Any:
    import rasterio._io

    module = Path(rasterio._io.__file__)
    # Unix looks a name up in a library's dependencies too; Windows needs the wheel's own copy.
    for library in (module, *(module.parents[1] / "rasterio.libs").glob("tiff*.dll")):
        with suppress(OSError, AttributeError):
            setter = ctypes.CDLL(str(library)).TIFFSetErrorHandler
            setter.argtypes, setter.restype = [ctypes.c_void_p], ctypes.c_void_p
            return setter
    return None
