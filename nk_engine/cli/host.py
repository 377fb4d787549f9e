"""A program that runs the engine for its user, and its own words for our flags."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from typing import Any

from nk_engine.messages import InputError

_VARIABLE = "NKRIGE_HOST"
_QUOTED_OR_FLAG = re.compile(
    r"(?<!\w)'[^'\n]*'(?!\w)|(?<![\w-])--([a-z]+(?:-[a-z]+)*)(?:([ =])([a-z0-9-]+(?:\.\d+)?))?"
)


class HostWording:
    """The report names the user's own layer and settings, not a temporary file and flags."""

    hosted = True

    def __init__(self, described: dict[str, Any], points: str) -> None:
        self._labels, self._file = described.get("labels", {}), Path(points).name
        self._source = str(described.get("source", self._file))
        self.left_out: str | None = described.get("left_out")

    @classmethod
    def find(cls, points: str) -> HostWording | None:
        if not (path := os.environ.get(_VARIABLE)):
            return None
        try:
            return cls(dict(json.loads(Path(path).read_text(encoding="utf-8"))), points)
        except (OSError, ValueError, TypeError):
            raise InputError(f"{_VARIABLE} must name a JSON file. Unset it.") from None

    def __call__(self, text: str) -> str:
        return _QUOTED_OR_FLAG.sub(self._labelled, text).replace(self._file, self._source)

    def _labelled(self, found: re.Match[str]) -> str:
        flag, space, word = found.groups("")
        if flag not in self._labels:
            return found[0]
        label, choices = f"“{self._labels[flag]['label']}”", self._labels[flag].get("choices") or {}
        if word in choices or word == "auto" or re.fullmatch(r"-?[\d.]+", word):
            return f"{label} = {choices.get(word, word)}"
        return label + space + word
