"""The worker's side of a cluster: opening parcels, and running their function on an item."""

# Pickles pass only between a client and its own cluster, which Dask already trusts with code.

from __future__ import annotations

import io
import pickle  # nosec B403
import threading
import uuid
from collections.abc import Hashable
from typing import Any, NamedTuple

from nk_engine.arrays import Floats
from nk_engine.messages import Notes
from nk_engine.options.model_settings import Runtime
from nk_engine.parallel import Tally, one_blas_thread

_ANSWER_SECONDS = 600


class _Opened(NamedTuple):
    work: Any
    large: list[Any]
    keys: list[str]


_LOCK = threading.Lock()
_OPENED: dict[str, _Opened] = {}
_TASK = threading.local()


def run_item(manifest: bytes, item: bytes, *chunks: bytes) -> tuple[Any, bytes]:
    """The result, and what was added to the stand-ins for the client's notes and tallies."""
    rest = list(chunks)
    with _LOCK:
        wanted = dict(pickle.loads(manifest))  # nosec B301
        if not wanted.keys() <= _OPENED.keys():
            _drop_released(wanted)
        for token, keys in wanted.items():
            own, rest = rest[: len(keys)], rest[len(keys) :]
            if token not in _OPENED:
                unpickler = _Unpickler(io.BytesIO(b"".join(own)))
                _OPENED[token] = _Opened(unpickler.load(), unpickler.load(), keys)
        work = _OPENED[token].work
    _TASK.echoes = []
    with one_blas_thread():
        return work(pickle.loads(item)), pickle.dumps(_TASK.echoes)  # nosec B301


def forget(tokens: list[str]) -> None:
    for token in tokens:
        _OPENED.pop(token, None)


def _drop_released(wanted: dict[str, Any]) -> None:
    """Forget the parcels that Dask no longer holds, such as those of a client that died."""
    from distributed import get_worker

    held = get_worker().data
    gone = (token for token, each in list(_OPENED.items()) if each.keys[0] not in held)
    forget([token for token in gone if token not in wanted])


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: tuple[str, int, str]) -> Any:
        kind, number, where = name
        if kind == "sent":
            return _OPENED[where].large[number]
        if kind == "raster":
            return _RemoteRaster(number, where)
        if kind == "tally":
            return _EchoedTally(number)
        if kind == "unused":
            return None
        notes = Notes(lambda note: _TASK.echoes.append((number, (note,))))
        return notes if kind == "notes" else Runtime(threads=1, notes=notes)


class _EchoedTally(Tally):
    def __init__(self, number: int) -> None:
        super().__init__()
        self._number = number

    def add(self, what: Hashable, count: int = 1) -> None:
        _TASK.echoes.append((self._number, (what, count)))


class _RemoteRaster(NamedTuple):
    number: int
    queue: str

    def sample(self, xy: Floats) -> Any:
        from distributed import Queue, get_client

        client, name = get_client(), f"nkrige-{uuid.uuid4().hex}"
        answers = Queue(name, client=client)
        Queue(self.queue, client=client).put(pickle.dumps((name, self.number, xy)))
        answer = pickle.loads(answers.get(timeout=_ANSWER_SECONDS))  # nosec B301
        answers.close()
        if isinstance(answer, Exception):
            raise answer
        return answer
