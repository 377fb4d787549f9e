"""Designs that might predict better than the likelihood's model: their RMSE over its RMSE.

python -m benchmarks.accuracy.refinements DATA_FOLDER WORK_FOLDER
"""

from __future__ import annotations

import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.stats import norm, rankdata

from benchmarks.accuracy.tuning_surveys import survey_sets
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.axes import PLAIN
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.fitting.refinements.left_out import misses, nearest_others
from nk_engine.fitting.refinements.loo_descent import fit_by_left_out_error
from nk_engine.fitting.refinements.spikes import find_spikes, resist_spikes
from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.candidates import ANY_ANISOTROPY, Search
from nk_engine.fitting.trend_estimate import estimate_trend
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.posterior import prior_within
from nk_engine.kriging.tiled import TiledPredictor
from nk_engine.messages import Notes
from nk_engine.options.variogram import Variogram


def mixed(models: list[Covariance], weights: Iterable[float]) -> Covariance:
    pairs = list(zip(models, weights, strict=True))
    structures = tuple(replace(s, sill=s.sill * w) for each, w in pairs for s in each.structures)
    return Covariance(structures, sum(each.nugget * w for each, w in pairs))


class Designs:
    def __init__(self, train: pd.DataFrame, test: pd.DataFrame) -> None:
        count, self.targets = len(train), test[["x", "y"]].to_numpy(float).copy()
        coords, values = train[["x", "y"]].to_numpy(float).copy(), train.value.to_numpy(float)
        self.data = Observations(coords, values, np.zeros(count), np.ones((count, 1)))
        self.fit = fit_covariance(self.data, Variogram(), Notes())
        self.model = self.fit.covariance
        self.mean = estimate_trend(self.data, self.model).coefficients[0]
        self.plain = self.krige(self.model)

    def krige(self, model: Covariance, spikes: bool = False) -> np.ndarray:
        data = self.data
        if spikes:
            data = replace(data, error_variance=find_spikes(data, model).variance)
        predictor = TiledPredictor(data, model, estimate_trend(data, model))
        return predictor.predict(self.targets, np.ones((len(self.targets), 1))).mean

    def spikes(self) -> np.ndarray:
        fit = resist_spikes(self.data, self.fit, Notes())
        return self.krige(fit.covariance, True) if fit.spikes else self.plain

    def spikes_without_trial(self) -> np.ndarray:
        return self.krige(self.model, True)

    def averaged(self) -> np.ndarray:
        """The six best candidates' covariances, weighted by their tempered scores."""
        if len(self.data) > 500:
            return self.plain
        survey = Survey.of(self.data)
        likelihood = survey.conditional(survey.neighbour_sets(500))
        search = Search(survey, likelihood, Variogram(), ANY_ANISOTROPY, lambda: None)
        fits = sorted(search.fits.values(), key=search.score, reverse=True)[:6]
        scores = np.array([search.score(each) for each in fits])
        weights = np.exp((scores - scores[0]) / (3 * search.dispersion))
        models = [survey.with_units(each.covariance) for each in fits]
        return self.krige(mixed(models, weights / weights.sum()))

    def unskewed(self) -> np.ndarray:
        """Half the covariance is fitted to the normal scores, and the raw values are kriged."""
        data = self.data
        scores = replace(data, values=norm.ppf(rankdata(data.values) / (len(data) + 1)))
        other = fit_covariance(scores, Variogram(), Notes()).covariance
        sets = nearest_others(data.coords, other, np.arange(len(data)), 20)
        missed, variance = misses(data, other, sets)
        scale = np.mean((missed @ [-self.mean, 1]) ** 2 / variance)
        return self.krige(mixed([self.model, other], [0.5, 0.5 * scale]))

    def turning(self) -> np.ndarray:
        """A stretch for each target: one Gauss-Newton step on 40 readings' leave-one-out errors."""
        coords, model, values = self.data.coords, self.model, self.data.values - self.mean
        metric = model.structures[0].scaling(2)
        tree = KDTree(coords @ metric.T)
        others = tree.query(tree.data, 17)[1][:, 1:]
        distance, near = tree.query(self.targets @ metric.T, min(40, len(coords)))

        def krige(places: np.ndarray, window: np.ndarray, a: Any, b: Any) -> Any:
            size = np.hypot(a, b) + 1e-12
            cosh, sinh = np.cosh(size / 2), np.sinh(size / 2) / size
            stretch = np.array([[cosh + sinh * a, sinh * b], [sinh * b, cosh - sinh * a]]).T
            steps = np.pad(coords[window] - places[:, None], ((0, 0), (1, 0), (0, 0)))
            joint = prior_within(model, steps @ (metric.T @ stretch @ np.linalg.inv(metric).T))
            among = joint[:, 1:, 1:] + (model.nugget + 1e-9 * model.sill) * np.eye(16)
            weights = np.linalg.solve(among, joint[:, 1:, :1])[:, :, 0]
            variance = model.sill + model.nugget - (weights * joint[:, 0, 1:]).sum(axis=1)
            return (weights * values[window]).sum(axis=1), variance

        mean, variance = krige(coords, others, 0, 0)
        slopes = np.column_stack(
            [krige(coords, others, *h)[0] - krige(coords, others, *-h)[0] for h in 0.4 * np.eye(2)]
        )[near]
        squares = (values - mean) ** 2 / variance
        variance *= (squares[others].sum(axis=1) + squares + 2) / 19
        weights = (1 - (distance / distance[:, -1:] / 1.01) ** 2) / variance[near]
        curvature = np.einsum("mk,mki,mkj->mij", weights, slopes, slopes) / 0.64 + 3 * np.eye(2)
        pull = np.einsum("mk,mki->mi", weights * (values - mean)[near], slopes) / 0.8
        a, b = np.linalg.solve(curvature, pull[:, :, None])[:, :, 0].T
        turned, straight = (krige(self.targets, near[:, :16], *h)[0] for h in ((a, b), (0, 0)))
        return self.plain + turned - straight

    def loo(self) -> np.ndarray:
        fit = fit_by_left_out_error(self.data, self.fit, Variogram(), PLAIN, Notes())
        return self.krige(fit.covariance)


NAMES = ("spikes", "spikes_without_trial", "averaged", "unskewed", "turning", "loo")


def main(data: Path, work: Path) -> None:
    for title, surveys in survey_sets(data, work).items():
        rows = {}
        for survey, splits in surveys.items():
            squares = []
            for train, test in splits:
                designs = Designs(train, test)
                found = {
                    name: getattr(designs, name)()
                    for name in NAMES[: 2 if title == "spiked" else None]
                }
                found["plain"] = designs.plain
                squares.append({k: np.mean((v - test.value) ** 2) for k, v in found.items()})
            total = pd.DataFrame(squares).sum()
            rows[survey] = np.sqrt(total.drop("plain") / total.plain)
        table = pd.DataFrame(rows).T
        summary = {"geometric mean": np.exp(np.log(table).mean()), "best": table.min()}
        summary["worst"] = table.max()
        print(title, pd.concat([table, pd.DataFrame(summary).T]).round(3).to_string(), flush=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
