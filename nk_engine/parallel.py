"""Threads over blocks of targets, with BLAS kept from starting threads of its own."""

from __future__ import annotations

import itertools
import threading
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# A dataset serves one thread at a time, and opening or rasterizing changes the warning filters.
RASTERIO_LOCK = threading.RLock()


class Tally:
    """Counts that any thread may add to. What a cluster's workers add comes back to this one."""

    def __init__(self) -> None:
        self._counts: Counter[Any] = Counter()
        self._lock = threading.Lock()

    def add(self, what: Hashable, count: int = 1) -> None:
        with self._lock:
            self._counts[what] += int(count)

    def __getitem__(self, what: Hashable) -> int:
        return self._counts[what]

    def items(self) -> list[tuple[Any, int]]:
        return list(self._counts.items())


class Once:
    """A result that the first thread to ask for works out, while any others wait."""

    def __init__(self) -> None:
        self._known: tuple[Any, ...] = ()
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Once, (), {"_known": self._known}

    def get(self, make: Callable[[], Result]) -> Result:
        with self._lock:
            self._known = self._known or (make(),)
        return self._known[0]


class _BlasLimit:
    """Most builds of BLAS have one thread count for the process, which all callers must share.

    Each thread's latest request counts, the smallest wins, and the last to leave restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._requests: dict[object, tuple[int, int]] = {}
        self._original: list[tuple[Any, int]] = []

    @contextmanager
    def held_at(self, count: int) -> Iterator[None]:
        ticket = object()
        with self._lock:
            libraries = _blas_libraries()
            own = [(each, each.num_threads) for each, shared in libraries if not shared]
            if not self._requests:
                self._original = [(each, each.num_threads) for each, shared in libraries if shared]
            self._requests[ticket] = (threading.get_ident(), count)
            self._apply([(each, count) for each, _ in own])
        try:
            yield
        finally:
            with self._lock:
                del self._requests[ticket]
                self._apply(own)

    def _apply(self, own: list[tuple[Any, int]]) -> None:
        latest = dict(list(self._requests.values())).values()
        for library, original in self._original:
            _set_threads(library, min(latest, default=original))
        for library, count in own:
            _set_threads(library, count)


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # Since threadpoolctl 3.8, other threads are ignored until this one lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _blas_libraries() -> list[tuple[Any, bool]]:
    """Each BLAS, and whether its count is shared by all threads. With OpenMP it may not be."""
    # SciPy has a BLAS of its own, and only loaded libraries can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    def is_shared(library: Any) -> bool:
        if getattr(library, "threading_layer", None) == "pthreads":
            return True
        before = library.num_threads
        with ThreadPoolExecutor(1) as elsewhere:
            elsewhere.submit(_set_threads, library, 1 if before > 1 else 2).result()
        shared = bool(library.num_threads != before)
        _set_threads(library, before)
        return shared

    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [(each, is_shared(each)) for each in libraries]


_BLAS = _BlasLimit()


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Limit BLAS. Use this and never threadpoolctl itself, whose limits must nest to be undone."""
    return _BLAS.held_at(count)


def one_blas_thread() -> AbstractContextManager[Any]:
    return blas_threads(1)


def blas_for_factoring(rows: int, threads: int) -> AbstractContextManager[Any]:
    """Only a large matrix repays starting BLAS's threads."""
    return blas_threads(threads if rows > 3000 else 1)


@contextmanager
def beside(work: Callable[[], Result], threads: int) -> Iterator[Callable[[], Result]]:
    """Starts `work` if there is a second thread, and yields a function that gives its result."""
    if threads == 1:
        yield work
        return
    pool = ThreadPoolExecutor(1)
    try:
        yield pool.submit(work).result
    finally:
        pool.shutdown(wait=False)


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
