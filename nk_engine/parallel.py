"""Threads over blocks of targets, with BLAS kept from starting threads of its own."""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# A dataset serves one thread at a time, and opening or rasterizing changes the warning filters.
RASTERIO_LOCK = threading.RLock()


class _BlasLimit:
    """BLAS has one thread count for the whole process, which callers on any thread must share.

    Each thread's latest request counts, the smallest wins, and the last to leave restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._requests: dict[object, tuple[int, int]] = {}
        self._original: list[int] = []

    @contextmanager
    def held_at(self, count: int) -> Iterator[None]:
        libraries, ticket = _blas_libraries(), object()
        try:
            with self._lock:
                if not self._requests:
                    self._original = [each.num_threads for each in libraries]
                self._requests[ticket] = (threading.get_ident(), count)
                self._apply(libraries)
            yield
        finally:
            with self._lock:
                self._requests.pop(ticket, None)
                self._apply(libraries)

    def _apply(self, libraries: list[Any]) -> None:
        latest = dict(list(self._requests.values()))
        for library, original in zip(libraries, self._original, strict=False):
            library.set_num_threads(min(latest.values(), default=original))


@cache
def _blas_libraries() -> list[Any]:
    # SciPy has a BLAS of its own, and only loaded libraries can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


_BLAS = _BlasLimit()


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Limit BLAS. Use this and never threadpoolctl itself, whose limits must nest to be undone."""
    return _BLAS.held_at(count)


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
