"""Paths as users write them, and as libraries need them."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def user_path(path: str | os.PathLike[str]) -> Path:
    """With `~` as the home folder. A shell leaves it alone inside quotes, or after `NAME=`."""
    text = os.fspath(path)
    # Windows would take any name that begins with a tilde, such as ~map.tif, for a user's.
    if os.name == "nt" and text[1:2] not in ("", "/", "\\"):
        return Path(text)
    return Path(os.path.expanduser(text))


@contextmanager
def writable_by_pyogrio(target: Path) -> Iterator[Path]:
    """Where to write a layer for it to end at `target`. pyogrio takes "!" for an archive's end."""
    if "!" not in str(target):
        yield target
        return
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder) / target.name.replace("!", "_")
        for part in Path(folder).iterdir():
            shutil.copyfile(part, target.with_suffix(part.suffix))
