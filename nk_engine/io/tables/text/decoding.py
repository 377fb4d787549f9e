"""Text in any usual encoding, as UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator

from nk_engine.messages import InputError, Notes

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_SAMPLE = 1 << 16
_LONGEST_ROW = 100
_PADDING = re.compile(rb'(?<![0-9.,\0])\0{1,255}(?=[,;|"\s])')
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}


def in_blocks(
    chunks: Iterable[bytes], encoding: str | None, name: str, notes: Notes
) -> Iterator[bytes]:
    """The text in blocks of whole rows, so that a large file is never held in one piece."""
    chunks = iter(chunks)
    held = next(chunks, b"")
    if b"\0" in held[:_SAMPLE]:  # in UTF-16 and UTF-32 a line end is no single byte
        held += b"".join(chunks)
    for chunk in chunks:
        cut = _end_of_row(held)
        if cut:
            yield to_utf8(held[:cut], encoding, name, notes)
        held = held[cut:] + chunk
    held = to_utf8(held, encoding, name, notes).rstrip(b"\n")
    yield held


def _end_of_row(data: bytes) -> int:
    """The last line end that is not inside quotes, or 0 if there is none."""
    last = cut = _end_before(data, len(data) - data.endswith(b"\r"))
    quotes = data.count(b'"', 0, cut) if b'"' in data else 0
    for _ in range(_LONGEST_ROW):
        if quotes % 2 == 0:
            return cut
        earlier = _end_before(data, cut - 1)
        quotes, cut = quotes - data.count(b'"', earlier, cut), earlier
    return last  # the odd quote is an inch sign


def _end_before(data: bytes, place: int) -> int:
    feed = data.rfind(b"\n", 0, place)
    return max(feed, data.rfind(b"\r", max(feed, 0), place)) + 1


def to_utf8(data: bytes, encoding: str | None, name: str, notes: Notes) -> bytes:
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_wide(data[:_SAMPLE])
    if encoding is not None or not data.isascii():
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeError:
            if encoding is not None:
                raise InputError(
                    f"{name} is not valid {encoding} text. "
                    "Name its encoding with --encoding, or save it as UTF-8."
                ) from None
            text, guess = _decode_by_guess(data)
            notes.warn(
                f"{name} is not UTF-8 and is read as {guess}. "
                "If names or classes look wrong, name its encoding with --encoding."
            )
        data = text.replace("\ufeff", "").encode(errors="replace")
    # Loggers pad the last block of a file, and DOS ended files with Ctrl-Z.
    data = data.rstrip(b"\0\x1a") if data.endswith((b"\0", b"\x1a")) else data
    if b"\0" in data:  # fixed-width exports pad their text with zeros
        data = _PADDING.sub(b"", data)
    if b"\0" in data:
        raise InputError(
            f"{name} holds binary data, so it is damaged or not a text table. "
            "Export it again as CSV or GeoPackage."
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _unmarked_wide(head: bytes) -> str | None:
    """Digits in UTF-16 or UTF-32 leave zero bytes at fixed places."""
    zeros = tuple(head[start::4].count(0) > len(head) / 8 for start in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _decode_by_guess(data: bytes) -> tuple[str, str]:
    text = data.decode(errors="surrogateescape")
    stray = len(text) - len(data.decode(errors="ignore"))
    valid = len(text) - len(data.decode("ascii", errors="ignore")) - stray
    if valid > 2 * stray:  # a UTF-8 file that was edited in an older program
        return text.translate(_STRAY_BYTES), "UTF-8 with some cp1252"
    guess = _code_page(data)
    return data.decode(guess, errors="replace"), guess


def _code_page(data: bytes) -> str:
    telling = b"\n".join(line for line in data[: 64 * _SAMPLE].splitlines() if not line.isascii())
    telling = telling[:_SAMPLE].rpartition(b"\n")[0] if len(telling) > _SAMPLE else telling
    # Western text has accents one or two at a time, which is too little for a detector to go on.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", telling):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(telling, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best is not None else "cp1252"
