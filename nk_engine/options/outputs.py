"""The grid, and what to compute on it."""

from __future__ import annotations

import math
from dataclasses import MISSING, dataclass
from numbers import Integral, Real
from typing import Any

from nk_engine.limits import (
    MAX_CELLS,
    MAX_LAYER_BANDS,
    MAX_REALIZATIONS,
)
from nk_engine.messages import InputError
from nk_engine.options.declaration import Options, option

Bounds = tuple[float, float, float, float]
MAX_CONTOUR_LEVELS = 1000
MAX_SITES = 1000


def size_or_auto(flag: str, given: Any, what: str) -> float | str | None:
    """A number above 0, "auto" or None. `what` says what the number is."""
    if given is None or (isinstance(given, str) and given.strip().lower() == "auto"):
        return given and "auto"
    try:
        size = math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError):
        size = math.nan
    if not 0.0 < size < math.inf:
        raise InputError(f"{flag} takes {what} above 0, or auto, not {given!r}.")
    return size


@dataclass(frozen=True)
class GridRequest(Options):
    cell: float | None = option("Cell size, in the unit of the grid's CRS.", "SIZE", kind=float)
    bounds: Bounds | None = option("The grid's extent.", "W S E N", kind=float, words=4)
    like: Any = option(
        "Use the grid of this raster.",
        "RASTER",
        python="A raster whose grid to use: a path, a rasterio dataset or an xarray object.",
    )
    mask: Any = option(
        "Map only the cells that these polygons touch.",
        "POLYGONS",
        python="Polygons, or the path of a layer of them. Only cells that they touch are mapped.",
    )
    grid_crs: Any = option("Default: the points' CRS, or a metric one for lon/lat.", "CRS")
    max_distance: float | str | None = option(
        "Leave out cells farther than this from every reading: in the points' unit, or metres "
        "for lon/lat. auto follows the survey's outline.",
        "D|auto",
        python="Leave out cells farther than this from every reading: in the points' unit, or "
        'metres for lon/lat. "auto" follows the survey\'s outline.',
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        distance = size_or_auto("--max-distance", self.max_distance, "a distance")
        object.__setattr__(self, "max_distance", distance)
        if self.cell is not None and not (isinstance(self.cell, Real) and 0 < self.cell < math.inf):
            raise InputError(f"--cell must be one size above 0, not {self.cell}.")
        if self.bounds is not None:
            sides = tuple(map(float, self.bounds))
            object.__setattr__(self, "bounds", sides)
            finite = len(sides) == 4 and all(map(math.isfinite, sides))
            if not (finite and sides[0] < sides[2] and sides[1] < sides[3]):
                raise InputError(
                    "--bounds takes west, south, east and north, with west below east and south "
                    "below north. Across the 180° meridian, write for example 170 -20 190 -10."
                )
        others = (self.cell, self.bounds, self.grid_crs)
        if self.like is not None and any(each is not None for each in others):
            raise InputError(
                "--like sets the whole grid. Leave out --cell, --bounds and --grid-crs, or --like."
            )


@dataclass(frozen=True)
class Outputs(Options):
    """What to say of each target, beyond its prediction and variance."""

    variance_of: str = option(
        "Of the true value (default), or of a new reading with its noise.",
        choices=("field", "measurement"),
        default="field",
    )
    support: str = option(
        "The value at each cell's centre (default), or the mean over the cell.",
        choices=("point", "cell"),
        default="point",
        only=("grid",),
    )
    sd: bool = option("Also give the standard deviation.", kind=bool)
    quantiles: tuple[float, ...] = option(
        "Also give this quantile, such as 0.95.", "P", flag="quantile", kind=float, repeatable=True
    )
    exceed: tuple[float, ...] = option(
        "Also give the probability of exceeding this.", "VALUE", kind=float, repeatable=True
    )
    contours: float | str | None = option(
        "Also write contours.gpkg, with lines at this interval. auto chooses round levels.",
        "INTERVAL|auto",
        only=("grid",),
        python='Have `save` write contours.gpkg, with lines at this interval. "auto" chooses '
        "round levels.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        interval = size_or_auto("--contours", self.contours, "an interval")
        object.__setattr__(self, "contours", interval)
        if (self.support, self.variance_of) == ("cell", "measurement"):
            raise InputError(
                "A measurement is made at a point, not over a cell. Leave out --support cell or "
                "--variance-of measurement."
            )
        if not all(0.0 < each < 1.0 for each in self.quantiles):
            raise InputError("--quantile lies between 0 and 1: for the 95th percentile give 0.95.")
        if not all(math.isfinite(each) for each in self.exceed):
            raise InputError("--exceed takes a finite threshold, in the unit of the values.")
        if max(len(self.quantiles), len(self.exceed)) > MAX_LAYER_BANDS:
            raise InputError(f"Give at most {MAX_LAYER_BANDS} quantiles, and as many thresholds.")

    @property
    def groups(self) -> dict[str, list[str]]:
        """The name of each raster, and of the layers that are its bands."""
        groups = {
            "prediction": ["prediction"],
            "variance": ["variance"],
            "sd": ["sd"] if self.sd else [],
            "quantiles": [f"quantile_{each:.12g}" for each in self.quantiles],
            "exceedance": [f"exceed_{each:.12g}" for each in self.exceed],
        }
        return {name: layers for name, layers in groups.items() if layers}

    @property
    def layers(self) -> list[str]:
        return [layer for layers in self.groups.values() for layer in layers]


_MAX_VALUES = 10 * MAX_CELLS
_MAX_SEED = 2**53


@dataclass(frozen=True)
class SimulationRequest(Options):
    realizations: int = option("How many maps, a band each.", "N", kind=int, default=MISSING)
    seed: int = option("The same seed gives the same maps. Default: 0.", "S", kind=int, default=0)

    def __post_init__(self) -> None:
        _require_whole(self, "realizations", 1, MAX_REALIZATIONS)
        _require_whole(self, "seed", 0, _MAX_SEED)

    def check_size(self, cells: int) -> None:
        if self.realizations * cells > _MAX_VALUES:
            raise InputError(
                f"{self.realizations:,} realizations of {cells:,} cells exceed the limit of "
                f"{_MAX_VALUES:,} values. Use a larger --cell, or --realizations "
                f"{_MAX_VALUES // cells} at most."
            )


@dataclass(frozen=True)
class SiteRequest(Options):
    count: int = option("How many sites.", "N", kind=int, default=MISSING)
    exceed: tuple[float, ...] = option(
        "Aim to settle where the value exceeds this.", "VALUE", kind=float, repeatable=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_whole(self, "count", 1, MAX_SITES)
        Outputs(exceed=self.exceed)


def _require_whole(group: Options, name: str, low: int, high: int) -> None:
    given = getattr(group, name)
    whole = isinstance(given, Integral) and not isinstance(given, bool)
    if not (whole and low <= given <= high):
        raise InputError(f"--{name} is a whole number from {low} to {high:,}, not {given!r}.")
    object.__setattr__(group, name, int(given))
