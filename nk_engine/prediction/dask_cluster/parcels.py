"""A function with all that it refers to, packed for the workers."""

# Pickles pass only between a client and its own cluster, which Dask already trusts with code.

from __future__ import annotations

import pickle  # nosec B403
import uuid
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from nk_engine.io.rasters import RasterSource
from nk_engine.io.tables import PointTable
from nk_engine.kriging.tiled.tiling import Tiling
from nk_engine.messages import Notes
from nk_engine.options.model_settings import Runtime
from nk_engine.parallel import Tally

# Dask warns of a message over 10 MB.
_CHUNK_BYTES = 8_000_000
_LARGE_BYTES = 50_000
_STAY_AT_HOME = {Notes: "notes", Tally: "tally", RasterSource: "raster"}


@dataclass(frozen=True, eq=False)
class Parcel:
    """`chunks` are futures of its bytes. It refers to large objects in the parcels it `needs`."""

    token: str
    chunks: list[Any]
    needs: list[Parcel]

    def manifest(self) -> tuple[bytes, list[Any]]:
        """Each parcel's token and chunks' keys, in the order to open them, and all the chunks."""
        parcels = [*self.needs, self]
        keys = [(each.token, [chunk.key for chunk in each.chunks]) for each in parcels]
        return pickle.dumps(keys), [chunk for each in parcels for chunk in each.chunks]


class Packer:
    """Sends a large object once, however many functions refer to it.

    Objects that belong to this process stay `at_home`, and the workers get stand-ins for them.
    """

    def __init__(self, upload: Callable[[list[Any]], Any], queue: str) -> None:
        self._upload, self._queue = upload, queue
        self._sent: dict[int, tuple[Any, Parcel, int]] = {}
        self._tokens: list[str] = []
        self.at_home: dict[int, Any] = {}
        self.has_files = False

    def pack(self, work: Any, unused: Iterable[Any]) -> Parcel:
        left_out = {id(each): each for each in unused}
        self._sent = {key: sent for key, sent in self._sent.items() if sent[0]() is not None}
        large: dict[int, Any] = {}
        needs: dict[Parcel, None] = {}

        def stand_in(thing: Any) -> Any:
            if kind := _STAY_AT_HOME.get(type(thing)):
                self.at_home[id(thing)] = thing
                self.has_files |= kind == "raster"
                return kind, id(thing), self._queue
            if isinstance(thing, Runtime):
                return "runtime", id(self.at_home.setdefault(id(thing.notes), thing.notes)), ""
            if isinstance(thing, PointTable) or id(thing) in left_out:
                return "unused", 0, ""
            if isinstance(thing, Tiling) or (
                isinstance(thing, np.ndarray) and thing.nbytes > _LARGE_BYTES
            ):
                if id(thing) in self._sent and self._sent[id(thing)][0]() is thing:
                    _, parcel, place = self._sent[id(thing)]
                    needs.update(dict.fromkeys([*parcel.needs, parcel]))
                    return "sent", place, parcel.token
                large[id(thing)] = thing
            return None

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            persistent_id = staticmethod(stand_in)

        buffer = _Chunks(self._upload)
        pickler = Pickler(buffer, protocol=pickle.HIGHEST_PROTOCOL)
        pickler.dump(work)
        pickler.dump(list(large.values()))
        parcel = Parcel(uuid.uuid4().hex, buffer.finish(), list(needs))
        for place, thing in enumerate(large.values()):
            self._sent[id(thing)] = weakref.ref(thing), parcel, place
        self._tokens.append(parcel.token)
        large.clear()
        return parcel

    def replay(self, echoes: list[tuple[int, tuple[Any, ...]]]) -> None:
        """Add here what a worker added to its stand-ins."""
        for number, arguments in echoes:
            self.at_home[number].add(*arguments)

    def release(self) -> list[str]:
        """Let the cluster drop every parcel, and return their tokens."""
        self._sent.clear()
        return self._tokens


class _Chunks:
    """A file that uploads what is written, so that no second copy of a survey is made here."""

    def __init__(self, upload: Callable[[list[Any]], Any]) -> None:
        self._upload, self._room = upload, _CHUNK_BYTES
        self._pieces: list[Any] = []
        self._futures: list[Any] = []

    def write(self, data: Any) -> None:
        # As arrays, which Dask sends as they lie. Bytes it would copy and search.
        rest = np.frombuffer(data.raw() if isinstance(data, pickle.PickleBuffer) else data, "B")
        while len(rest):
            piece, rest = rest[: self._room], rest[self._room :]
            self._pieces.append(piece)
            self._room -= len(piece)
            if not self._room:
                self.finish()

    def finish(self) -> list[Any]:
        self._futures.append(self._upload(self._pieces))
        self._pieces, self._room = [], _CHUNK_BYTES
        return self._futures
