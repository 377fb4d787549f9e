"""On a first run, compile the tiles' code in a second process while this one fits the model.

Numba compiles one function at a time in a process, so a thread would not help.
"""

from __future__ import annotations

import atexit
import os
import subprocess  # nosec B404
import sys
from functools import cache
from pathlib import Path
from typing import Any

from nk_engine.kriging.tiled.blend import _find

_SCRIPT = """
import gc, numpy as np
gc.disable()
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.observations import Observations, TrendEstimate
from nk_engine.kriging.tiled import TiledPredictor
data = Observations(np.eye(2), np.ones(2), np.ones(2), np.ones((2, 1)))
model = Covariance((Structure("exponential", 1.0, 1.0),))
tiled = TiledPredictor(data, model, TrendEstimate(np.ones(1), np.eye(1)))
tiled.predict(data.coords, data.design)
tiled.leave_one_out()
"""
_started: list[subprocess.Popen[bytes]] = []


@cache
def compile_ahead() -> None:
    """Whatever that process fails to leave in Numba's cache is compiled here when it is needed."""
    # Inside another program, `sys.executable` is that program.
    if not _cache_is_empty() or not Path(sys.executable).name.lower().startswith("python"):
        return
    try:
        # This same Python, on a fixed script.
        process = subprocess.Popen(  # nosec B603
            [
                sys.executable,
                "-c",
                f"import sys; sys.path[:] = {list(map(str, sys.path))!r}{_SCRIPT}",
            ],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return
    _started.append(process)
    atexit.register(process.kill)


def _cache_is_empty() -> bool:
    """False also if there is no cache, through which the code could be handed over."""
    function: Any = _find
    folder = function.stats.cache_path
    return bool(folder) and not any(Path(folder).glob(f"*.{function.py_func.__qualname__}-*.nbi"))


def wait_until_compiled() -> None:
    for process in _started:
        process.wait()
