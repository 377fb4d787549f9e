"""The decorators that hand a function to Numba."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

from nk_engine.covariance.numba_shortcuts import ForLinking, ForPython, MachineCode

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILED = re.compile(rb"^@(compiled|inner|inlined)", re.MULTILINE)
_ALWAYS_CALLED = ("bare_arrays.py", "compiling.py", "kernels.py", "lanes.py", "numba_shortcuts.py")
# Without Numba's runtime no call counts references to its arrays, which costs atomic
# instructions. In return compiled code cannot allocate, and is handed its work space.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def compiled(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and release the GIL. Only Python calls it."""
    options: Any = _OPTIONS | {"nogil": True, "pipeline_class": ForPython}
    # Numba's cache notices edits to a function's own file only, not to the functions it calls.
    function.__qualname__ += f"_{_fingerprint(Path(function.__code__.co_filename).parent)}"
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # No writable folder for the cache: compile in every process.
        dispatcher._cache = MachineCode(function)
    return dispatcher


@cache
def _fingerprint(folder: Path) -> str:
    """A checksum of the sources that compiled code in `folder` can call."""
    here = Path(__file__).parent
    texts = map(Path.read_bytes, sorted({*folder.glob("*.py"), *here.glob("*.py")}))
    code = b"".join(text for text in texts if _COMPILED.search(text))
    code += b"".join((here / name).read_bytes() for name in _ALWAYS_CALLED)
    return f"{zlib.crc32(code):08x}"


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls, sparing the time for a Python entry."""
    options: Any = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": ForLinking}
    return numba.njit(**options)(function)


def inlined(function: Function) -> Function:
    """As `inner`, for a small function, which is copied into each of its callers."""
    options: Any = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": ForLinking}
    return numba.njit(forceinline=True, **options)(function)
