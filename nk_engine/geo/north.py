"""How directions and lengths in one CRS appear in another."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.space import Globe, Plane, Space, degrees, reprojection

if TYPE_CHECKING:
    from pyproj import CRS

# In degrees of arc. A survey whose centre has moved more than this is another survey.
_SAME_SURVEY = 1.0


class Turn(NamedTuple):
    """What to add to an azimuth, and the factor on a length."""

    azimuth: float = 0.0
    stretch: float = 1.0


def centre_of(space: Space) -> tuple[float, float]:
    """In the space's CRS; for longitude and latitude, in degrees."""
    return space.centre if isinstance(space, Globe) else (*space.origin.tolist(),)


def turn_between(crs: CRS, centre: tuple[float, float], space: Space) -> Turn:
    """From a model fitted in `crs` about `centre`, to `space` at its own centre."""
    assert space.crs is not None  # nosec B101
    here, step = np.array(centre_of(space)), 10.0 / (space.metres or 1.0)
    if isinstance(space, Globe):
        steps = np.array([[0.0, 0.0], [1e-4, 0.0], [0.0, 1e-4]])
        here[1] = np.clip(here[1], -89.99, 89.99)
        places = (here + steps) / degrees(np.ones(1), space.crs)
    else:
        places = here + np.array([[0.0, 0.0], [step, 0.0], [0.0, step]])
    there = reprojection(space.crs, crs)(places)
    if not np.isfinite(there).all():
        return Turn(math.nan)
    fitted_in = _space_at(crs, centre, there[:1], space)
    old, new = (
        each[1:, :2] - each[0, :2] for each in (fitted_in.ground(there), space.ground(places))
    )
    (xx, xy), (yx, yy) = jacobian = np.linalg.solve(old, new)
    return Turn(math.degrees(math.atan2(yx - xy, xx + yy)), abs(np.linalg.det(jacobian)) ** 0.5)


def _space_at(crs: CRS, centre: tuple[float, float], place: Floats, space: Space) -> Space:
    if not crs.is_geographic:
        return Plane(crs, np.zeros(2), "", None)
    fitted_in, (lon, lat) = Globe(crs, centre, 0.0), degrees(place, crs)[0]
    away = np.linalg.norm(fitted_in.ground(place)) / 111e3
    # Near a pole north turns quickly, so the same survey must keep the centre that it had.
    same = away < _SAME_SURVEY + getattr(space, "radius", 0.0) or abs(centre[1]) > 80.0
    return fitted_in if same else Globe(crs, (float(lon), float(lat)), 0.0)
