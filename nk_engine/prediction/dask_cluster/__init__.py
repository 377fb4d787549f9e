"""Work spread over this machine's threads, or over a Dask cluster if the run has one.

A function goes to the workers once, with all that it refers to, and they do the whole of each
item. They need no disk in common with this process, and Dask repeats a lost worker's items.
"""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from nk_engine.options.model_settings import Runtime
from nk_engine.parallel import in_order

if TYPE_CHECKING:
    from nk_engine.prediction.dask_cluster.connection import Connection

Item = TypeVar("Item")
Result = TypeVar("Result")

_LOCK = threading.RLock()
_OPEN: dict[Any, Connection] = {}
_USERS: Counter[Any] = Counter()


def spread(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    runtime: Runtime,
    threads: int | None = None,
    unused: Iterable[Any] = (),
) -> Generator[Result]:
    """`map`, in order. `threads` overrules the runtime's where there is no cluster.

    On a cluster, what `work` changes is lost, but for what it adds to `Notes` and to a `Tally`.
    `unused` are objects that it refers to but never reads. The workers get None for each.
    """
    with sharing(runtime) as connection:
        if connection is None:
            yield from in_order(work, items, threads or runtime.threads)
        else:
            yield from connection.map(work, items, runtime.notes, unused)


def cores(runtime: Runtime) -> int:
    """How many items can run at once. A cluster that has yet to grow counts as this machine."""
    with sharing(runtime) as connection:
        return (connection and sum(connection.workers().values())) or runtime.threads


@contextmanager
def sharing(runtime: Runtime) -> Iterator[Connection | None]:
    """Within this, calls of `spread` share one connection, and send no survey twice."""
    scheduler = runtime.scheduler
    if scheduler is None:
        yield None
        return
    from nk_engine.prediction.dask_cluster.connection import Connection

    key = scheduler if isinstance(scheduler, str) else id(scheduler)
    with _LOCK:
        if key not in _OPEN:
            _OPEN[key] = Connection(scheduler)
        _USERS[key] += 1
    try:
        yield _OPEN[key]
    finally:
        with _LOCK:
            _USERS[key] -= 1
            if not _USERS[key]:
                del _USERS[key]
                _OPEN.pop(key).close()
