"""Outputs appear under their final names together and whole, or not at all."""

from __future__ import annotations

import errno
import os
import signal
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import TracebackType

from nk_engine.io.addresses import source_path
from nk_engine.io.paths import user_path
from nk_engine.io.sidecars import with_sidecars
from nk_engine.io.stage_folder import StageFolder, folder_lock, recover
from nk_engine.messages import InputError

# A virus scanner or an indexer holds a new file only for a moment.
_PAUSES = (0.1, 0.4, 1.5)
_FULL_DISK = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)}
# GDAL and SQLite pass on the system's words but not its number.
_FULL_DISK_WORDS = ("no space left", "file too large", "quota exceeded", "disk is full")


class Staging:
    """A set of output files, written under temporary names and published together.

    Constructing it refuses a bad destination. Inside `with`, write each file to `path(final)`.
    `stale` files, and finals that end up unwritten, are removed when the rest is published, and
    so are the sidecars of them all: pyramids, masks, statistics, world files and the like.
    """

    def __init__(
        self,
        finals: Sequence[Path],
        *,
        overwrite: bool,
        inputs: Iterable[Path] = (),
        stale: Iterable[Path] = (),
    ) -> None:
        self._finals = [_located(final) for final in finals]
        self._named = list(dict.fromkeys([*self._finals, *map(_located, stale)]))
        self._overwrite = overwrite
        self._stages: dict[Path, StageFolder] = {}
        self._created: list[Path] = []
        if len(set(self._finals)) < len(self._finals):
            raise InputError("Two outputs have the same path. Give each its own name.")
        with self._explained():
            for folder in self._folders():
                recover(folder)
            self._refuse_inputs(inputs)
            self._refuse_existing()
            if held := self._held_open():
                raise InputError(
                    f"{held} is open in another program, or may not be changed, so it cannot be "
                    "replaced. Close it there (in QGIS, remove its layer), or choose another "
                    "output."
                )
        # Only trying tells whether a folder can be written: permissions are not the whole story.
        with _signals_deferred():
            self._open()
            self._close()

    def path(self, final: Path) -> Path:
        """Where to write `final`. Files written beside it, as a Shapefile's are, go along."""
        final = _located(final)
        if final not in self._named or not self._stages:
            raise ValueError(f"{final} is not an output of an open Staging")
        return self._stages[final.parent].new / final.name

    def __enter__(self) -> Staging:
        self._open()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if error is None:
                with self._explained():
                    for stage in self._stages.values():
                        stage.seal()
                    self._publish_or_keep()
            elif isinstance(error, Exception) and self._ran_out_of_space(error):
                raise self._full_disk() from error
        finally:
            with _signals_deferred():
                self._close()

    def _folders(self) -> list[Path]:
        return sorted({path.parent for path in self._named})

    def _present(self) -> list[Path]:
        """What publishing would replace or remove. A GIS may add a sidecar at any time."""
        parts = dict.fromkeys(part for path in self._named for part in with_sidecars(path))
        return [part for part in parts if os.path.lexists(part)]

    def _held_open(self) -> Path | None:
        """Windows will not rename a file that a program has open, even to the name that it has."""
        for path in self._present():
            try:
                os.rename(path, path)
            except PermissionError:
                return path
            except OSError:  # Publishing tells whether this matters.
                continue
        return None

    def _refuse_inputs(self, inputs: Iterable[Path]) -> None:
        sources = filter(None, map(source_path, inputs))
        parts = [part for each in sources for part in with_sidecars(each) if os.path.exists(part)]
        for path in self._present():
            for part in parts:
                if os.path.exists(path) and path.samefile(part):
                    raise InputError(
                        f"The output {path} would replace the input {part}. Choose another output."
                    )

    def _refuse_existing(self) -> None:
        existing = self._present()
        for path in existing:
            if os.path.exists(path) and not path.is_file():
                what = "a folder" if path.is_dir() else "not an ordinary file"
                raise InputError(f"The output {path} is {what}. Choose another name.")
        if existing and not self._overwrite:
            raise InputError(
                f"{existing[0]} already exists. Pass --overwrite to replace it, "
                "or choose another output."
            )

    def _open(self) -> None:
        try:
            with self._explained(), _signals_deferred():
                for folder in self._folders():
                    self._make(folder)
                    self._stages[folder] = StageFolder.create(folder)
                for final in self._finals:  # a name that is too long or illegal fails here
                    self.path(final).touch()
                    self.path(final).unlink()
        except BaseException:
            self._close()
            raise

    def _make(self, folder: Path) -> None:
        for step in [*reversed(folder.parents), folder]:
            if not os.path.lexists(step):
                step.mkdir(exist_ok=True)
                self._created.append(step)
            elif not step.is_dir():
                raise InputError(f"{step} is not a folder. Choose another output.")

    def _close(self) -> None:
        while self._stages:
            self._stages.popitem()[1].discard()
        while self._created:
            with suppress(OSError):  # it holds the results, or someone else's files
                self._created.pop().rmdir()

    def _publish_or_keep(self) -> None:
        """A result that took hours must not be lost because someone has opened the last one."""
        for pause in (*_PAUSES, None):
            try:
                return self._publish()
            except PermissionError as error:
                blocked = error
                # A publication that could not even be undone must not be started again.
                if pause is None or any(each.is_unfinished() for each in self._stages.values()):
                    break
                time.sleep(pause)
        with _signals_deferred():
            kept = [str(each.keep()) for each in self._stages.values() if each.written()]
        raise InputError(
            f"{self._held_open() or self._named[0]} cannot be replaced: "
            f"{blocked.strerror or blocked}. The new result is kept in {' and '.join(kept)}. "
            "Close any program that has the earlier one open, and move the new files up one folder."
        ) from blocked

    def _publish(self) -> None:
        with ExitStack() as stack:
            stack.enter_context(folder_lock(*self._stages))
            stack.enter_context(_signals_deferred())
            self._refuse_existing()  # another run may have finished meanwhile
            stages = list(self._stages.values())
            present = self._present()
            written = [(stage, name) for stage in stages for name in stage.written()]
            if len(written) == 1:
                stage, name = written[0]
                if set(present) <= {stage.folder / name}:
                    stage.move_in()  # one rename is atomic by itself
                    return
            try:
                for stage in stages:
                    stage.move_aside([path.name for path in present if path.parent == stage.folder])
                for stage in stages:
                    stage.move_in()
                for stage in stages:
                    stage.commit()
            except BaseException:
                for stage in stages:
                    stage.roll_back()
                raise

    def _ran_out_of_space(self, error: BaseException) -> bool:
        if isinstance(error, InputError):
            return False
        cause: BaseException | None = error
        for _ in range(20):
            if cause is None:
                break
            if getattr(cause, "errno", None) in _FULL_DISK:
                return True
            if any(words in str(cause).lower() for words in _FULL_DISK_WORDS):
                return True
            cause = cause.__cause__ or cause.__context__
        try:
            for stage in self._stages.values():
                stage.check_space(spare=1 << 20)  # SQLite gives back the space of a failed write
        except OSError as failure:
            return failure.errno in _FULL_DISK
        return False

    def _full_disk(self) -> InputError:
        return InputError(
            f"There is no room for the output {self._named[0].name}: the disk is full, or a "
            "quota or file size limit was reached. Free some space or choose another place "
            "with -o. Earlier results are unchanged."
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (OSError, ValueError) as error:
            if getattr(error, "errno", None) in _FULL_DISK:
                raise self._full_disk() from error
            raise InputError(
                f"Cannot write {self._named[0]}: {getattr(error, 'strerror', None) or error}. "
                "Choose a folder that you may write to with -o, and close any program that has "
                "the output open."
            ) from error


def _located(path: Path) -> Path:
    """With links and `..` in its folder followed, so that one file has one spelling."""
    path = user_path(path).absolute()
    return Path(os.path.realpath(path.parent)) / path.name


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM, and deliver them afterwards."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda got, _frame: received.append(got))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None  # None is a handler that Python cannot restore
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
