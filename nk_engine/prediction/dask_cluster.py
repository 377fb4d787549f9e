"""Run a predictor's blocks on an existing Dask cluster.

This process reads the files, chooses each tile's sub-models and writes the rasters. Workers get
arrays only, so they need no disk in common with it, and Dask repeats a lost worker's blocks.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from nk_engine.arrays import Floats
from nk_engine.kriging.observations import Prediction, Predictor
from nk_engine.messages import InputError
from nk_engine.parallel import one_blas_thread
from nk_engine.version import VERSION

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 60


class _Parcel:
    """Keeps Dask from searching a job's arrays for tasks."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents


def _unwrap(parcel: _Parcel) -> Any:
    return parcel.contents


def _predict(predictor: Predictor, coords: Floats, design: Floats) -> tuple[Floats, Floats]:
    with one_blas_thread():
        mean, variance = predictor.predict(coords, design)
    return mean, variance


def _version() -> str:
    return VERSION


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for `scheduler`, an address or a client, whose workers run this same release."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install this project with its 'distributed' extra: "
            'pip install ".[distributed]" in its folder.'
        ) from None
    own = isinstance(scheduler, str)
    try:
        client = (
            Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) if own else scheduler
        )
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at '{scheduler}'. Check the address and that it is running."
        ) from None
    try:
        _wait_for_workers(client)
        try:
            same = set(client.run(_version).values()) <= {VERSION}
        except ImportError:
            same = False
        if not same:
            raise InputError(f"Every Dask worker needs nk_engine {VERSION}. Install it on them.")
        yield client
    finally:
        if own:
            client.close()


def remote_predict(client: Any, predictor: Predictor) -> Callable[[Floats, Floats], Prediction]:
    """A stand-in for ``predictor.predict`` that waits for the cluster's answer."""
    submit = partial(client.submit, pure=False)
    shared = submit(_unwrap, _Parcel(predictor))
    return lambda *targets: Prediction(*_result(client, submit(_predict, shared, *targets)))


def _result(client: Any, future: Any) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        while True:
            try:
                return future.result(timeout=5)
            except (TimeoutError, asyncio.TimeoutError):  # Distinct before Python 3.11.
                _wait_for_workers(client)
    except (KilledWorker, CancelledError, OSError) as error:
        raise InputError(
            f"The Dask cluster failed ({type(error).__name__}). Check its logs and run again, or "
            "leave out --scheduler."
        ) from None


def _wait_for_workers(client: Any) -> None:
    deadline = time.monotonic() + _SECONDS_WITHOUT_WORKERS
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise InputError("The Dask cluster has no workers. Start some, and run again.")
        time.sleep(0.2)
