"""How close `tiled` comes to full Kriging, computed exactly from its weights on the data.

python -m benchmarks.exactness [surfaces] [volumes] [faults]
"""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.sparse import csr_array

from nk_engine.arrays import Floats
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.trend_estimate import estimate_trend
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.tiled import TiledPredictor
from nk_engine.kriging.tiled.pooled_readings import pool_survey


class Model(NamedTuple):
    kernel: str
    lengthscale: float
    noise: float


class Comparison(NamedTuple):
    """Mean squared error over full Kriging's; variance claimed over true; worst step in sds."""

    error_ratio: float
    variance_ratio: float
    largest_jump: float
    sites: int


LAYOUTS = ("uniform", "lines", "clusters")
MODELS = (
    Model("exponential", 0.1, 0.02),
    Model("matern32", 0.1, 0.01),
    Model("matern52", 0.15, 0.2),
)
HARDER = (
    ("gaps", Model("exponential", 0.5, 0.001)),
    ("gaps", Model("matern32", 0.2, 0.01)),
    ("uniform", Model("spherical", 0.15, 0.02)),
    ("uniform", Model("matern52", 0.8, 0.4)),
    ("uniform", Model("gaussian", 0.1, 0.05)),
)


def lay_out(layout: str, count: int, rng: np.random.Generator) -> Floats:
    xy = rng.random((count, 2))
    if layout == "lines":
        xy[:, 1] = (rng.integers(12, size=count) + 0.5) / 12 + rng.normal(0, 0.002, count)
    elif layout == "clusters":
        tight = count - count // 20
        xy[:tight] = rng.random((25, 2))[rng.integers(25, size=tight)] + rng.normal(
            0, 0.02, (tight, 2)
        )
    elif layout == "gaps":
        many, holes = rng.random((5 * count, 2)), rng.random((9, 2))
        xy = many[np.linalg.norm(many[:, None] - holes, axis=2).min(axis=1) > 0.16][:count]
    return xy


def design_at(xy: Floats, rock: bool) -> Floats:
    granite = xy[:, 0] + 0.15 * np.sin(9 * xy[:, 1]) > 0.6
    return np.column_stack([np.ones(len(xy)), granite])[:, : 1 + rock]


@dataclass(frozen=True)
class TornSheet:
    """Three fault axes for `count` straight traces, which part the field by up to `throw`."""

    count: int
    length: float
    throw: float

    def __call__(self, coords: Floats) -> Floats:
        rng, torn = np.random.default_rng(1), np.zeros((len(coords), 5))
        torn[:, :2] = coords[:, :2]
        for number in range(self.count):
            east, north = ((coords[:, :2] - rng.random(2)) / (0.5 * self.length)).T
            cosine, sine = np.cos(turn := np.pi * rng.random()), np.sin(turn)
            along, across = east * cosine + north * sine, east * sine - north * cosine
            fading = np.maximum(1.0 - along**2, 0.0) ** 2 * np.exp(-2.0 * np.abs(across))
            torn[:, 2 + number % 3] += 0.5 * self.throw * np.sign(across) * fading
        return torn


class Case(NamedTuple):
    coords: Floats
    noise: Floats
    covariance: Covariance
    places: Floats
    transect: Floats
    rock: bool = False
    sheet: TornSheet | None = None


def part(kernel: str, sill: float, across: float, down: float, **shape: float) -> Structure:
    return Structure(kernel, sill, across, vertical_anisotropy=down / across, **shape)


# Lengthscales in metres, for holes 150 m long and about 110 m apart.
VOLUMES = {
    "isotropic": (part("exponential", 1, 150, 150),),
    "flat": (part("exponential", 1, 300, 15),),
    "short and long": (part("exponential", 0.5, 20, 10), part("exponential", 0.5, 400, 40)),
    "smooth, dipping": (part("matern52", 1, 250, 40, dip=25, dip_direction=130),),
    "spherical": (part("spherical", 1, 400, 60),),
    "between holes": (part("exponential", 0.6, 200, 1e5), part("exponential", 0.4, 30, 5)),
    "between layers": (part("matern32", 0.8, 1e6, 6), part("exponential", 0.2, 200, 30)),
    "layers and holes": (
        part("exponential", 0.4, 1e6, 8),
        part("exponential", 0.3, 150, 1e5),
        part("exponential", 0.3, 100, 20),
    ),
}


def _line(start: list[float], end: list[float]) -> Floats:
    return np.linspace(start, end, 25_001)


def compare(
    layout: str,
    model: Model,
    points: int = 4000,
    targets: int = 2000,
    rock: bool = False,
    sheet: TornSheet | None = None,
) -> Comparison:
    rng, placed = np.random.default_rng(0), sheet or np.asarray
    xy, places = placed(lay_out(layout, points, rng)), placed(rng.random((targets, 2)))
    noise = model.noise * np.exp(rng.normal(size=points))
    covariance = Covariance((Structure(model.kernel, 1.0, model.lengthscale),))
    transect = placed(_line([0.0, 0.3], [1.0, 0.55]))
    return measure(Case(xy, noise, covariance, places, transect, rock, sheet), rng)


def compare_in_holes(
    name: str, holes: int = 80, samples: int = 50, targets: int = 2000
) -> Comparison:
    """A third of the holes lean, and their collars lie at different heights."""
    rng, width, length = np.random.default_rng(1), 112.0 * holes**0.5, 3.0 * samples
    collars = rng.random((holes, 3)) * [width, width, -0.3 * length]
    lean = rng.normal(0, 0.15, (holes, 2)) * (rng.random((holes, 1)) < 1 / 3)
    down = np.column_stack([lean, -np.ones(holes)])
    coords = (collars[:, None] + 3.0 * np.arange(samples)[:, None] * down[:, None]).reshape(-1, 3)
    places = rng.random((targets, 3)) * [width, width, -1.2 * length]
    transect = _line([0.0, 0.3 * width, -0.1 * length], [width, 0.55 * width, -length])
    noise = np.full(len(coords), 0.1)
    return measure(Case(coords, noise, Covariance(VOLUMES[name]), places, transect), rng)


def measure(case: Case, rng: np.random.Generator) -> Comparison:
    xy, noise, covariance, places, transect, rock, sheet = case
    points, fault_axes = len(xy), 3 if sheet else 0
    matrix = covariance.between(xy, xy)
    matrix[np.diag_indices(points)] += noise
    lower = cholesky(matrix, lower=True, check_finite=False)
    design, wanted = design_at(xy, rock), design_at(places, rock)
    values = lower @ rng.normal(size=points) + design.sum(axis=1)
    data = Observations(xy, values, noise, design)
    tiled = TiledPredictor(data, covariance, estimate_trend(data, covariance), sheet, fault_axes)

    def solved(columns: Floats) -> Floats:
        return cho_solve((lower.T, False), columns, check_finite=False)

    solved_design = solved(design)
    trend_covariance = np.linalg.inv(design.T @ solved_design)
    exact_trend = trend_covariance @ solved_design.T
    cross = covariance.between(places, xy)
    white = solve_triangular(lower, cross.T, lower=True, check_finite=False)
    missed = wanted - cross @ solved_design
    best = float(np.mean(1.0 - (white**2).sum(0) + (missed @ trend_covariance * missed).sum(1)))

    # A pooled site's weight is shared among its readings by their precision.
    site = pool_survey(data, covariance, fault_axes).site_of
    shares = tiled.observations.error_variance[site] / noise
    simple = tiled.weights(places, wanted).on_values @ csr_array(
        (shares, (site, np.arange(points)))
    )
    unmatched = wanted - simple @ design
    ours = simple + unmatched @ exact_trend
    with_readings = simple @ matrix + unmatched @ (exact_trend @ matrix)
    error = float(np.mean(1.0 + np.sum(ours * (with_readings - 2.0 * cross), axis=1)))

    # The engine's β is approximate too. What that adds is tiny, and is found by simulation.
    draws = lower @ rng.normal(size=(points, 10))
    slips = [
        estimate_trend(replace(data, values=z), covariance)[0] - exact_trend @ z for z in draws.T
    ]
    apart = ours @ draws - cross @ solved(draws) - missed @ (exact_trend @ draws)
    error += float(np.mean((apart + unmatched @ np.transpose(slips)) ** 2 - apart**2))

    beta, along = exact_trend @ values, design_at(transect, rock)
    dual = solved(values - design @ beta)
    full = np.concatenate(
        [covariance.between(some, xy) @ dual for some in np.array_split(transect, 100)]
    )
    mean, variance = tiled.predict(transect, along)
    # A contact or a fault is a real step, in both maps, and so in their difference.
    unbroken = ~np.diff(along, axis=0).any(axis=1)
    if sheet:
        unbroken &= np.abs(np.diff(transect[:, 2:], axis=0)).max(axis=1) < 1e-3 * sheet.throw
    jumps = np.abs(np.diff(mean - full - along @ beta)) / np.sqrt(variance[1:])
    claimed = float(tiled.predict(places, wanted).variance.mean())
    return Comparison(error / best, claimed / error, jumps[unbroken].max(), len(tiled.observations))


def show(layout: str, model: object, result: Comparison) -> None:
    words = ", ".join(map(str, model)) if isinstance(model, Model) else model
    figures = f"{result.error_ratio:.3f} | {result.variance_ratio:.3f} | {result.largest_jump:.4f}"
    print(f"| {layout} | {words} | {figures} |", flush=True)


def main() -> None:
    wanted = sys.argv[1:] or ["surfaces", "volumes", "faults"]
    print("| layout | model | error / full | variance / true | largest jump |")
    if "surfaces" in wanted:
        for layout, model in ((layout, model) for layout in LAYOUTS for model in MODELS):
            show(layout, model, compare(layout, model))
        for model in MODELS:
            show("uniform, rock type", model, compare("uniform", model, rock=True))
        for layout, model in HARDER:
            show(layout, model, compare(layout, model))
    for name in VOLUMES if "volumes" in wanted else ():
        show("holes", name, compare_in_holes(name))
    for model in MODELS if "faults" in wanted else ():
        for count, length, throw in ((3, 0.6, 1.0), (12, 0.3, 20.0)):
            sheet = TornSheet(count, length, throw * model.lengthscale)
            show(f"{count} faults, {throw:g}", model, compare("uniform", model, sheet=sheet))


if __name__ == "__main__":
    main()
