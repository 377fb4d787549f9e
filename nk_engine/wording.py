"""Small pieces of messages."""

from __future__ import annotations

from collections.abc import Iterable


def quoted(text: object, longest: int = 60) -> str:
    """A user's text on one line, short, and with control characters made visible."""
    whole = str(text)
    return repr(whole if len(whole) <= longest else whole[: longest - 1] + "…")


def listed(texts: Iterable[object], most: int = 12) -> str:
    every = list(texts)
    shown = ", ".join(quoted(text) for text in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def reason(error: BaseException) -> str:
    """What a library said, fit to stand inside one of our sentences."""
    said = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(said.split("; It might help")[0].split())[:300].rstrip(".")
