"""Column names: matching them, making them unique, and knowing those of coordinates."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from nk_engine.messages import Notes
from nk_engine.wording import listed, quoted

# For each family of names, the words for the first and for the second axis.
_AXIS_WORDS = {
    "degrees": (
        "lon long lng longitude longitud longitudine lange langengrad долгота "
        "经度 経度 經度 東経 东经 경도",
        "lat latitude latitud latitudine breite breitengrad широта 纬度 緯度 北緯 北纬 위도",
    ),
    "plane": (
        "x easting eastings east rechtswert ostwert ost este leste est",
        "y northing northings north hochwert nordwert nord norte",
    ),
    "initials": ("e", "n"),
}
_AXES = {
    unicodedata.normalize("NFKD", word): (family, axis)
    for family, both in _AXIS_WORDS.items()
    for axis, words in enumerate(both)
    for word in words.split()
}
_QUALIFIER = (
    r"utm|coord(?:s|inates?|enadas?)?|koord(?:inate)?|point|pt|gps|pos|position|loc|location|dd|dms"
    r"|deg|degrees?|dec|decimal|wgs|nad|gda|mga|amg|etrs|osgb|bng|rd|lv|lambert|epsg|zone|z|proj"
    r"|m|metres?|meters?|km|ft|feet|map|grid|local|site|station|sample|collar|centroid|geo"
)
_NAME = re.compile(
    rf"((?:{_QUALIFIER}|(?<=[a-z])\d{{1,5}}[ns]?)*?)({'|'.join(sorted(_AXES, key=len)[::-1])})"
    rf"((?:(?:{_QUALIFIER})(?:\d{{1,5}}[ns]?)?|\d{{2,5}})*)"
)
_BRACKETED = re.compile(r"\(.*?\)|\[.*?\]")
NEGATIVE_SIDE = [re.compile(rf"(?i)[ _(\[°º]({side})[)\]]?$") for side in ("w|west", "s|south")]
_ANGLE_PARTS = (
    r"deg(?:rees?|s)?|degrés?|grad(?:os|i)?|graus?|град(?:усы)?|度|도|°|o|d|dd",
    r"min(?:s|ut(?:es?|en|os|i))?|мин(?:уты)?|分|분|['′’]|m|mm|dm|decmin",
    r"sec(?:s|ond(?:s|es|i)?)?|sek(?:unden)?|seg(?:undos)?|сек(?:унды)?|秒|초|[\"”]|''|′′|s|ss",
)
_ANGLE_WORD = "|".join(f"(?P<rank{rank}>{words})" for rank, words in enumerate(_ANGLE_PARTS))
_ANGLE_LAST = re.compile(rf"(?P<stem>.*?)[-.(\[]?(?:{_ANGLE_WORD})\.?[)\]]?\d?")
_ANGLE_FIRST = re.compile(rf"(?:{_ANGLE_WORD})(?P<stem>lat.*|lon.*)")


class Pair(NamedTuple):
    x: int
    y: int
    family: str


def loose(name: object) -> str:
    """A name without its letter case, spaces and underscores."""
    return re.sub(r"[\s_\ufeff\u200b]+", "", unicodedata.normalize("NFKC", str(name))).casefold()


def find_name(name: str, names: Sequence[str]) -> str | None:
    if name in names:
        return name
    alike = [other for other in names if loose(other) == loose(name)]
    return alike[0] if len(alike) == 1 else None


def suggestions(name: str, names: Sequence[str], noun: str = "column") -> str:
    """A sentence with the nearest names, or all of them if none is near."""
    key = loose(name)
    close = difflib.get_close_matches(key, [loose(other) for other in names], n=4)
    near = [
        other
        for other in names
        if loose(other) in close
        or (len(key) > 1 and key in loose(other))
        or (len(other) == 10 and key.startswith(loose(other)))  # cut short by a Shapefile
    ]
    if near:
        return f"The nearest names are {listed(near)}."
    return f"Its {noun}s are {listed(names, 30)}." if names else f"It has no {noun}s."


def free_name(name: str, taken: Sequence[object]) -> str:
    used = {str(other).casefold() for other in taken}
    candidate, number = name, 1
    while candidate.casefold() in used:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def with_unique_names(frame: pd.DataFrame, source: str, notes: Notes) -> pd.DataFrame:
    """Different columns of one name are all renamed, so that the name alone picks none."""
    given = [str(name) for name in frame.columns]
    names = list(given)
    for name in [name for name, count in Counter(given).items() if count > 1]:
        places = [place for place, other in enumerate(given) if other == name]
        same = all(frame.iloc[:, place].equals(frame.iloc[:, places[0]]) for place in places)
        for number, place in enumerate(places, start=1):
            if number > 1 or not same:
                names[place] = free_name(f"{name}_{number}", names)
        notes.info(
            f"{source} has {len(places)} columns named {quoted(name)}; "
            f"they are now {listed(names[place] for place in places)}."
        )
    return frame if names == list(frame.columns) else frame.set_axis(names, axis=1)


def angle_part(name: str) -> tuple[str, int] | None:
    """The stem of a name such as `lat_min` or `緯度(分)`, and 0, 1 or 2 for degrees to seconds."""
    for pattern in (_ANGLE_LAST, _ANGLE_FIRST) if len(name) <= 60 else ():
        if found := pattern.fullmatch(loose(name)):
            stem, rank = found["stem"], next(at for at in range(3) if found[f"rank{at}"])
            # The d of xcoord is no degree.
            if not stem or not re.fullmatch("[a-z]{1,2}", found[f"rank{rank}"]) or _is_angle(stem):
                return stem, rank
    return None


def _is_angle(name: str) -> bool:
    return (_axis_of(name) or ("",))[0] == "degrees"


@lru_cache(maxsize=4096)
def axis_of(name: str) -> tuple[str, int, str] | None:
    """The family, axis and qualifiers of a name such as `UTM_X (m)` or `decimalLatitude`."""
    if len(name) > 60 or name in ("Zn", "ZN", "zn", "Mn"):  # metals, unlike mN
        return None
    found, part = _axis_of(name), angle_part(name)
    if found is None and part and part[1] == 0 and _is_angle(part[0]):
        return _axis_of(f"{part[0]} deg")
    return found


def _axis_of(name: str) -> tuple[str, int, str] | None:
    plain = unicodedata.normalize("NFKD", _BRACKETED.sub("", name)).casefold()
    words = re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c)))
    if len(words) == 2 and words[0].startswith(("lon", "lat")):  # "Long_W"
        words[1] = {"w": "e", "west": "e", "s": "n", "south": "n"}.get(words[1], words[1])
    if len(words) > 1 and words[0] in _AXES and words[-1] in _AXES:  # "Long_E", "X_Easting"
        first, last = _AXES[words[0]], _AXES[words[-1]]
        if first[1] == last[1]:
            return "degrees" if "degrees" in (first[0], last[0]) else "plane", first[1], ""
    found = _NAME.fullmatch("".join(words))
    if found is None:
        return None
    family, axis = _AXES[found[2]]
    return family, axis, f"{found[1]}|{found[3]}"


def coordinate_pairs(names: Sequence[str]) -> list[Pair]:
    """The places of all pairs of names that look like the two coordinates."""
    known = [(place, axis) for place, name in enumerate(names) if (axis := axis_of(name))][:100]
    # lat_min and lat_south give way to lat, but a lone "Latitude (S)" is the latitude.
    parts = {
        place
        for place, axis in known
        if (angle_part(names[place]) or ("", 0))[1] or NEGATIVE_SIDE[axis[1]].search(names[place])
    }
    whole = {axis[:2] for place, axis in known if place not in parts and axis[0] == "degrees"}
    known = [(place, axis) for place, axis in known if place not in parts or axis[:2] not in whole]
    pairs = [
        (Pair(x, y, first[0]), first[2] == second[2])
        for x, first in known
        for y, second in known
        if (first[1], second[1]) == (0, 1) and first[0] == second[0]
    ]
    matched = [pair for pair, alike in pairs if alike]
    found = matched or [pair for pair, _ in pairs if pair.family != "initials"]
    # E and N may as well be a modulus and nitrogen, so they count only when nothing else does.
    return [pair for pair in found if pair.family != "initials"] or found
