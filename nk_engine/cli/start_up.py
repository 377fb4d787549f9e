"""Settings for a process that is ours alone. Over half of a small map's time is its start."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader

# SciPy and Numba import these, and no run on this machine's threads uses them.
_UNUSED = frozenset(["numpy.f2py", "numpy.testing", "scipy.spatial.transform", "yaml"])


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
