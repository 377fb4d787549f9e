"""Threads over blocks of targets, with BLAS kept from starting threads of its own."""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# A dataset serves one thread at a time, and opening or rasterizing changes the warning filters.
RASTERIO_LOCK = threading.RLock()


def blas_threads(count: int) -> AbstractContextManager[Any]:
    # SciPy has a BLAS of its own, and only loaded libraries can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    return threadpool_limits(count, user_api="blas")


def one_blas_thread() -> AbstractContextManager[Any]:
    return blas_threads(1)


def blas_for_factoring(rows: int, threads: int) -> AbstractContextManager[Any]:
    """Only a large matrix repays starting BLAS's threads."""
    return blas_threads(threads if rows > 3000 else 1)


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """`map` on `threads` threads. Only a few results wait at a time, so memory stays bounded."""
    with one_blas_thread():
        if threads == 1:
            yield from map(work, items)
            return
        waiting = iter(items)
        pool = ThreadPoolExecutor(threads)
        try:
            running = deque(
                pool.submit(work, each) for each in itertools.islice(waiting, 3 * threads)
            )
            while running:
                result = running.popleft().result()
                running.extend(pool.submit(work, each) for each in itertools.islice(waiting, 1))
                yield result
        finally:
            # Not waiting lets Ctrl-C clean up at once; blocks in flight write nothing.
            pool.shutdown(wait=False, cancel_futures=True)
