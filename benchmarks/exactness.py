"""How close `tiled` comes to full Kriging, computed exactly from its weights on the data.

python -m benchmarks.exactness
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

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


def compare(
    layout: str, model: Model, points: int = 4000, targets: int = 2000, rock: bool = False
) -> Comparison:
    rng = np.random.default_rng(0)
    xy, places = lay_out(layout, points, rng), rng.random((targets, 2))
    noise = model.noise * np.exp(rng.normal(size=points))
    covariance = Covariance((Structure(model.kernel, 1.0, model.lengthscale),))
    matrix = covariance.between(xy, xy) + np.diag(noise)
    factor = cho_factor(matrix, lower=True)
    design, wanted = design_at(xy, rock), design_at(places, rock)
    values = np.tril(factor[0]) @ rng.normal(size=points) + design.sum(axis=1)
    data = Observations(xy, values, noise, design)
    tiled = TiledPredictor(data, covariance, estimate_trend(data, covariance))

    solved_design = cho_solve(factor, design)
    exact_trend = np.linalg.solve(design.T @ solved_design, solved_design.T)
    cross = covariance.between(places, xy)

    def universal(simple: Floats) -> Floats:
        return simple + (wanted - simple @ design) @ exact_trend

    def mean_squared_error(weights: Floats) -> float:
        return float(np.mean(1.0 + np.sum(weights * (weights @ matrix - 2.0 * cross), axis=1)))

    # A pooled site's weight is shared among its readings by their precision.
    site = pool_survey(data, covariance).site_of
    on_sites = tiled.weights(places, wanted).on_values @ np.eye(len(tiled.observations))
    simple = on_sites[:, site] * tiled.observations.error_variance[site] / noise
    ours, exact = universal(simple), universal(cho_solve(factor, cross.T).T)
    best = mean_squared_error(exact)

    # The engine's β is approximate too. What that adds is tiny, and is found by simulation.
    draws = np.tril(factor[0]) @ rng.normal(size=(points, 10))
    slips = [
        estimate_trend(replace(data, values=z), covariance)[0] - exact_trend @ z for z in draws.T
    ]
    apart, slipped = (ours - exact) @ draws, (wanted - simple @ design) @ np.transpose(slips)
    error = mean_squared_error(ours) + float(np.mean((apart + slipped) ** 2 - apart**2))

    along = np.linspace(0.0, 1.0, 25_001)
    transect = np.column_stack([along, 0.3 + 0.25 * along])
    beta = exact_trend @ values
    dual = cho_solve(factor, values - design @ beta)
    full = np.concatenate(
        [covariance.between(part, xy) @ dual for part in np.array_split(transect, 100)]
    )
    mean, variance = tiled.predict(transect, design_at(transect, rock))
    # A contact is a real step, in both maps; what differs there is only the estimate of β.
    same_rock = ~np.diff(design_at(transect, rock), axis=0).any(axis=1)
    jumps = np.abs(np.diff(mean - full - design_at(transect, rock) @ beta)) / np.sqrt(variance[1:])
    claimed = float(tiled.predict(places, wanted).variance.mean())
    return Comparison(
        error / best, claimed / error, jumps[same_rock].max(), len(tiled.observations)
    )


def main() -> None:
    nine = [(layout, model, False) for layout in LAYOUTS for model in MODELS]
    others = [("uniform", model, True) for model in MODELS] + [(*each, False) for each in HARDER]
    print("| layout | kernel, lengthscale, noise | error / full | variance / true | largest jump |")
    for cases in (nine, others):
        ratios = []
        for layout, model, rock in cases:
            result = compare(layout, model, rock=rock)
            ratios.append(result.error_ratio)
            print(
                f"| {layout}{', rock type' * rock} | {', '.join(map(str, model))} "
                f"| {result.error_ratio:.3f} | {result.variance_ratio:.3f} "
                f"| {result.largest_jump:.4f} |",
                flush=True,
            )
        print(f"mean {np.mean(ratios):.3f}, worst {max(ratios):.3f}")


if __name__ == "__main__":
    main()
