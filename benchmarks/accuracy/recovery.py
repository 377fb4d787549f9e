"""Fit simulated fields whose model is known: python benchmarks/accuracy/recovery.py [REPEATS]

Each row gives the median of fitted over true for the sill and the longest range, the median
nugget, the mean error of the azimuth, how often the true kernels and (an)isotropy were chosen,
the root mean square of the covariate coefficient's error in its standard errors, and the RMSE
of predictions from the fitted model over that from the true one.
"""

from __future__ import annotations

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from nk_engine import KrigingWarning, NestedKriging
from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.trend_estimate import estimate_trend
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.tiled import TiledPredictor

SIDE = 1000  # Points lie on the nodes of a 1 m lattice, which is simulated on a wider torus.
TORUS = 2048
TARGETS = 2000
COEFFICIENT = 2.0


def structure(
    kernel: str, sill: float, reach: float, azimuth: float = 0.0, ratio: float = 1.0
) -> Structure:
    return Structure(kernel, sill, reach / KERNELS[kernel].range, azimuth, ratio)


class Scenario(NamedTuple):
    name: str
    covariance: Covariance
    error: float = 0.0
    lines: int = 0


SCENARIOS = (
    Scenario("exponential", Covariance((structure("exponential", 1, 200),), 0.1)),
    Scenario("Matérn 3/2, known errors", Covariance((structure("matern32", 1, 200),)), 0.2),
    Scenario("Matérn 5/2, heavy noise", Covariance((structure("matern52", 1, 250),), 0.5)),
    Scenario("Gaussian", Covariance((structure("gaussian", 1, 150),), 0.01)),
    Scenario("spherical", Covariance((structure("spherical", 1, 200),), 0.05)),
    Scenario("anisotropic", Covariance((structure("matern32", 1, 300, 60, 0.4),), 0.05)),
    Scenario(
        "short plus long",
        Covariance((structure("exponential", 0.3, 40), structure("matern32", 0.7, 400)), 0.05),
    ),
    Scenario(
        "anisotropic on 20 lines",
        Covariance((structure("matern32", 1, 300, 60, 0.5),), 0.05),
        lines=20,
    ),
)


def amplitudes(covariance: Covariance) -> np.ndarray:
    lags = fft.fftfreq(TORUS, 1 / TORUS)
    steps = np.stack(np.meshgrid(lags, lags, indexing="ij"), axis=-1).reshape(-1, 2)
    row = covariance.between(np.zeros((1, 2)), steps).reshape(TORUS, TORUS)
    return np.sqrt(np.maximum(fft.rfft2(row).real, 0))


def draw(scenario: Scenario, amplitude: np.ndarray, count: int, seed: int) -> pd.DataFrame:
    """`count` readings and then the targets."""
    random = np.random.default_rng([count, seed])
    field = fft.irfft2(amplitude * fft.rfft2(random.normal(size=(TORUS, TORUS))))
    x, y = random.integers(SIDE, size=(2, count + TARGETS))
    if scenario.lines:
        gap = SIDE // scenario.lines
        y[:count] = y[:count] // gap * gap + gap // 2
    table = pd.DataFrame({"x": x * 1.0, "y": y * 1.0, "covariate": random.normal(size=len(x))})
    table["sd"] = scenario.error * random.lognormal(0, 0.5, len(x))
    table["truth"] = 10 + COEFFICIENT * table.covariate + field[x, y]
    noise = random.normal(0, np.sqrt(table.sd**2 + scenario.covariance.nugget))
    return table.assign(value=table.truth + noise)


def rmse(covariance: Covariance, train: pd.DataFrame, test: pd.DataFrame) -> float:
    def design(table: pd.DataFrame) -> np.ndarray:
        return np.column_stack([np.ones(len(table)), table.covariate])

    data = Observations(
        train[["x", "y"]].to_numpy(),
        train.value.to_numpy(),
        train.sd.to_numpy() ** 2,
        design(train),
    )
    predictor = (
        FullPredictor(data, covariance)
        if len(data) <= 2000
        else TiledPredictor(data, covariance, estimate_trend(data, covariance))
    )
    mean = predictor.predict(test[["x", "y"]].to_numpy(), design(test)).mean
    return float(np.sqrt(np.mean((mean - test.truth) ** 2)))


def form(covariance: Covariance) -> list[tuple[str, bool]]:
    return [(each.kernel, each.anisotropy < 1) for each in covariance.structures]


def trial(scenario: Scenario, table: pd.DataFrame) -> dict[str, float]:
    train, test, true = table[:-TARGETS], table[-TARGETS:], scenario.covariance
    error = "sd" if scenario.error else None
    model = NestedKriging(progress=False)
    model.fit(train, "value", error=error, covariates="covariate", crs="none")
    fitted, slope = model.covariance_, model.coefficients_.iloc[-1]
    turn = fitted.structures[-1].azimuth - true.structures[-1].azimuth
    return {
        "sill": fitted.sill / true.sill,
        "range": fitted.structures[-1].range / true.structures[-1].range,
        "nugget": fitted.nugget,
        "azimuth": abs((turn + 90) % 180 - 90) if true.structures[-1].anisotropy < 1 else np.nan,
        "form": form(fitted) == form(true),
        "z": (slope.estimate - COEFFICIENT) / slope.standard_error,
        "rmse": rmse(fitted, train, test) / rmse(true, train, test),
    }


def main(repeats: int) -> None:
    warnings.simplefilter("ignore", KrigingWarning)
    print("| field | points | sill | range | nugget (true) | azimuth | form | β | RMSE (worst) |")
    print("| --- " * 9 + "|")
    for scenario in SCENARIOS:
        amplitude = amplitudes(scenario.covariance)
        for count, runs in ((1000, repeats), (20_000, -(-repeats // 4))):
            tables = (draw(scenario, amplitude, count, seed) for seed in range(runs))
            found = pd.DataFrame([trial(scenario, table) for table in tables])
            azimuth = f"{found.azimuth.mean():.1f}°" if found.azimuth.notna().any() else ""
            print(
                f"| {scenario.name} | {count:,} | {found.sill.median():.2f} "
                f"| {found.range.median():.2f} "
                f"| {found.nugget.median():.3f} ({scenario.covariance.nugget:g}) | {azimuth} "
                f"| {found.form.sum()} of {runs} | {np.sqrt((found.z**2).mean()):.1f} "
                f"| {found.rmse.mean():.3f} ({found.rmse.max():.3f}) |",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 12)
