"""The hidden folder in which one run prepares its outputs, and recovery after a kill.

It holds `lock` (locked while the run lives), `new/` (the files being written) and, while
publishing, `journal` and `old/` (the earlier result). All old files move out before any new one
moves in, so the two never stand side by side. As long as `old/` exists the publication can be
undone, and the next run in that folder undoes it.
"""

from __future__ import annotations

import errno
import json
import os
import shutil
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

if sys.platform != "win32":
    import resource

_PREFIX = ".nkrige-staging-"
_PROBE_BYTES = 1 << 16
_SECONDS_TO_LOCK = 60
# Folders share this many locks, so that their files do not pile up.
_FOLDER_LOCKS = 256


class StageFolder:
    def __init__(self, root: Path, lock: FileLock) -> None:
        self.folder = root.parent
        self.new = root / "new"
        self._root = root
        self._old = root / "old"
        self._journal = root / "journal"
        self._lock = lock

    @classmethod
    def create(cls, folder: Path) -> StageFolder:
        # Not mkdtemp: on Windows its private permissions would stay with the published files.
        root = folder / f"{_PREFIX}{os.urandom(6).hex()}"
        with folder_lock(folder):
            root.mkdir()
            try:
                (root / "new").mkdir()
                stage = cls(root, _lock_on(root / "lock"))
                stage._lock.acquire()
            except OSError:
                shutil.rmtree(root, ignore_errors=True)
                raise
        return stage

    def written(self) -> list[str]:
        return sorted(os.listdir(self.new))

    def seal(self) -> None:
        """Put the new files on the disk, and make sure that none was cut short."""
        for name in self.written():
            with (self.new / name).open("rb+") as file:
                os.fsync(file.fileno())
        self.check_space()

    def check_space(self, spare: int = 0) -> None:
        """GDAL can fail to write a file's last blocks without saying so; a full disk shows it."""
        if sys.platform != "win32":
            limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
            if limit != resource.RLIM_INFINITY:
                sizes = [(self.new / name).stat().st_size for name in self.written()]
                if max(sizes, default=0) + spare >= limit:
                    raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
                if limit < _PROBE_BYTES + spare:
                    return
        probe = self._root / "probe"
        probe.write_bytes(bytes(_PROBE_BYTES + spare))
        probe.unlink()

    def move_aside(self, names: list[str]) -> None:
        with self._journal.open("w") as journal:
            json.dump({name: _stamp(self.new / name) for name in self.written()}, journal)
            journal.flush()
            os.fsync(journal.fileno())
        self._old.mkdir()
        for name in names:
            if os.path.lexists(self.folder / name):
                os.replace(self.folder / name, self._old / name)
        _sync(self._old)
        _sync(self.folder)

    def move_in(self) -> None:
        # A Shapefile is opened by its .shp, so that comes last.
        for name in sorted(self.written(), key=lambda name: name.lower().endswith(".shp")):
            os.replace(self.new / name, self.folder / name)
        _sync(self.folder)

    def commit(self) -> None:
        os.replace(self._old, self._root / "replaced")

    def roll_back(self) -> None:
        """Undo a publication that did not finish. Safe to repeat if it is itself cut short."""
        if not self._old.is_dir():
            return
        for name, stamp in json.loads(self._journal.read_text()).items():
            final, staged = self.folder / Path(name).name, self.new / Path(name).name
            if not staged.exists() and final.is_file() and _stamp(final) == stamp:
                os.replace(final, staged)
        earlier = sorted(os.listdir(self._old), key=lambda name: name.lower().endswith(".shp"))
        # Files that someone has put there since are not ours to replace or to mix with.
        if not any(os.path.lexists(self.folder / name) for name in earlier):
            for name in earlier:
                os.replace(self._old / name, self.folder / name)
            self._old.rmdir()

    def is_unfinished(self) -> bool:
        return self._old.exists()

    def keep(self) -> Path:
        """Move the new files, which could not be published, to a folder that the user can see."""
        stamp = time.strftime("%Y%m%d-%H%M%S")
        kept = self.folder / f"new-result-{stamp}-{self._root.name[-4:]}"
        kept.mkdir()
        for name in self.written():
            shutil.move(self.new / name, kept / name)
        return kept

    def discard(self) -> None:
        """Remove the folder, unless it holds the only copy of an earlier result."""
        self._lock.release(force=True)
        if not self.is_unfinished():
            shutil.rmtree(self._root, ignore_errors=True)


def recover(folder: Path) -> None:
    """Undo and remove what dead runs left in the folder. Live runs hold their lock."""
    if not os.path.isdir(folder):
        return
    with folder_lock(folder):
        for root in folder.glob(f"{_PREFIX}*"):
            with suppress(OSError, ValueError):  # another user's, or not ours after all
                if root.is_symlink():
                    continue
                lock = _lock_on(root / "lock")
                with lock.acquire(blocking=False):  # A live run's raises Timeout, an OSError.
                    stage = StageFolder(root, lock)
                    stage.roll_back()
                    stage.discard()


@contextmanager
def folder_lock(*folders: Path) -> Iterator[None]:
    """Keep two runs on this machine from publishing into one folder at once.

    The lock's file lies among the temporary files, so that none is left beside the results.
    """
    names = (os.fsencode(os.path.normcase(os.path.realpath(each))) for each in folders)
    with ExitStack() as stack:
        for key in sorted({zlib.crc32(name) % _FOLDER_LOCKS for name in names}):
            lock = _lock_on(Path(tempfile.gettempdir()) / f"nkrige-{key}.lock")
            with suppress(OSError):  # Another user's, or a disk without locks.
                stack.enter_context(lock.acquire(timeout=_SECONDS_TO_LOCK))
        yield


def _lock_on(path: Path) -> FileLock:
    """The system releases it when its process dies, however it dies."""
    return FileLock(path, mode=0o666, thread_local=False)


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _sync(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network drives cannot
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
