"""When --likelihood loo helps: simulated fields under a right and a wrong model.

python -m benchmarks.accuracy.loo_fit
"""

from __future__ import annotations

import numpy as np

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Observations
from nk_engine.messages import Notes
from nk_engine.options.variogram import Variogram

POINTS, FIELDS = 300, 8
CASES: dict[str, tuple[str, dict]] = {
    "exponential, nothing held": ("exponential", {}),
    "exponential, held Gaussian with range 60": (
        "exponential",
        {"kernel": "gaussian", "range": 60},
    ),
    "Matérn 3/2, nothing held": ("matern32", {}),
    "Matérn 3/2, held range 15": ("matern32", {"range": 15}),
    "Matérn 3/2, held exponential": ("matern32", {"kernel": "exponential"}),
}


def trial(kernel: str, held: dict, seed: int) -> list[float]:
    """The mean squared error and 95 % coverage of new readings, by likelihood and by loo."""
    random = np.random.default_rng(seed)
    places = random.uniform(0, 100, (3 * POINTS, 2))
    matrix = Covariance((Structure(kernel, 1.0, 20.0),)).between(places, places)
    values = np.linalg.cholesky(matrix + 0.003 * np.eye(len(places))) @ random.normal(
        size=len(places)
    )
    every = Observations(places, values, np.zeros(len(places)), np.ones((len(places), 1)))
    shown, hidden, figures = every.take(slice(POINTS)), every.take(slice(POINTS, None)), []
    for likelihood in ("auto", "loo"):
        model = fit_covariance(shown, Variogram(likelihood=likelihood, **held), Notes()).covariance
        mean, variance = FullPredictor(shown, model).predict(hidden.coords, hidden.design)
        squares = (mean - hidden.values) ** 2
        figures += [squares.mean(), np.mean(squares < 1.96**2 * (variance + model.nugget))]
    return [float(each) for each in figures]


if __name__ == "__main__":
    for name, case in CASES.items():
        auto, covered, loo, by_loo = np.mean([trial(*case, seed) for seed in range(FIELDS)], axis=0)
        print(f"| {name} | {(loo / auto) ** 0.5:.3f} | {covered:.2f} | {by_loo:.2f} |", flush=True)
