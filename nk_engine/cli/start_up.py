"""Settings for a process that is ours alone. Over half of a small map's time is its start."""

from __future__ import annotations

import atexit
import gc
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader

# Our libraries import these, and our threads use none: two could not safely start one.
_UNUSED = {"numpy.f2py", "numpy.testing", "pandas.testing", "scipy.spatial.transform", "yaml"}


class _OnFirstUse:
    """An import finder under which each of `_UNUSED` runs only when something in it is wanted."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _UNUSED else None
        if spec is None or spec.loader is None:
            return None
        spec.loader = LazyLoader(spec.loader)
        return spec


def start_quickly() -> None:
    # Our own threads do the work, and OpenBLAS's idle ones would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a million lasting objects, which the collector would walk again and again.
    gc.set_threshold(700_000, 50, 100)
    sys.meta_path.insert(0, _OnFirstUse())


def run_and_leave(main: Callable[[], None]) -> None:
    """End with `main`'s status once threads and exit handlers have, and take no library apart."""
    status: list[object] = []

    def leave() -> None:
        if status and isinstance(status[0], int):
            with suppress(OSError, ValueError, AttributeError):  # Python's own exit then copes.
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(status[0])

    atexit.register(leave)  # The first to be registered is the last to run.
    try:
        main()
    except SystemExit as end:
        status.append(end.code)
        raise
