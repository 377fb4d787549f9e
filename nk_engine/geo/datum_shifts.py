"""Warn where PROJ knows no shift between two datums, and silently applies none."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.messages import Notes

if TYPE_CHECKING:
    from pyproj import CRS


def warn_of_ballpark(
    what: str, own: CRS | None, survey: CRS | None, notes: Notes, xy: Floats | None = None
) -> None:
    """`own` is the CRS of `what`. With `xy` in the survey's CRS, a shift must hold there too."""
    if own is None or survey is None or not _only_ballpark(survey, own, xy):
        return
    notes.warn(
        f"No datum shift is known here between the CRS of {what} ({_named(own)}) and that of the "
        f"points ({_named(survey)}), so none was applied. Positions may be off by a hundred "
        "metres or more. Reproject one to the other's CRS with a shift that you trust, or give "
        "the CRS by its EPSG code."
    )


def _only_ballpark(source: CRS, target: CRS, xy: Floats | None) -> bool:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if source.datum == target.datum:
        return False
    source, target = source.to_2d(), target.to_2d()
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError:  # Converting the positions refuses this.
        return False
    try:
        Transformer.from_crs(source, target, allow_ballpark=False)
    except ProjError:
        return True
    if xy is None:
        return False
    # PROJ chooses among shifts place by place. The outermost points are the likeliest to lack one.
    ends = [find(axis) for axis in xy.T for find in (np.nanargmin, np.nanargmax)]
    for x, y in xy[ends]:
        transformer.transform(x, y)
        try:
            if "ballpark" in transformer.get_last_used_operation().description.lower():
                return True
        except (ProjError, NotImplementedError):  # There is but one, or PROJ is older than 9.1.
            return False
    return False


def _named(crs: CRS) -> str:
    return crs.name if crs.name != "unknown" or crs.datum is None else crs.datum.name
