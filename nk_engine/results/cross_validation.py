"""Cross-validation: the schemes that users can ask for, and the result that they get."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.arrays import Booleans
from nk_engine.results.display import html_table, text_table
from nk_engine.validation.schemes import Hidden
from nk_engine.validation.scores import score
from nk_engine.validation.trials import baseline

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure


class CrossValidation:
    """How well readings were predicted while hidden. Scores are in the data's unit.

    Attributes
    ----------
    n : int
        The number of readings scored.
    rmse, mae : float
        The root mean square and the mean absolute miss.
    baseline : float
        The RMSE of using the survey's average instead of a map.
    bias : float
        The mean of prediction less reading.
    crps : float
        The continuous ranked probability score, which also judges the variances. Low is good.
    cover95 : float
        The share of readings inside their 95 % interval.

    Examples
    --------
    >>> scores = model.cross_validate(folds=5)
    >>> scores.n == len(scores.residuals) == len(survey)
    True
    """

    def __init__(self, hidden: Hidden) -> None:
        self._trials, self._comparison, self._scheme, self._folds, self._how = hidden
        self._scores = score(self._comparison)
        self.n, self.rmse, self.mae, self.bias, self.crps, self.cover95 = self._scores[:6]
        scored = np.flatnonzero(~np.isnan(self._comparison.z))
        self.baseline = baseline(self._comparison.observed, scored)

    @cached_property
    def residuals(self) -> GeoDataFrame:
        """The points used, with observed, prediction, variance, residual, zscore, fold, suspect."""
        from nk_engine.io.result_tables import to_geodataframe

        field, compared = self._trials.field, self._comparison
        columns = {
            "observed": compared.observed,
            "prediction": compared.mean,
            "variance": compared.variance,
            "residual": compared.observed - compared.mean,
            "zscore": compared.z,
            "fold": self._folds + 1,
            "suspect": self._suspect,
        }
        return to_geodataframe(field.survey.table, columns, field.notes, field.survey.rows)

    def plot(self) -> Figure:
        """Readings against predictions, the misses against those expected, and a map of them."""
        from nk_engine.report.assembly import plot_validation

        return plot_validation(self._trials.field, self._comparison, self._suspect)

    def __repr__(self) -> str:
        return text_table(self._lines())

    def _repr_html_(self) -> str:
        return html_table("Cross-validation", self._lines())

    def _lines(self) -> dict[str, str]:
        return {
            "Scheme": self._how,
            "Readings": f"{self.n:,}",
            "RMSE": f"{self.rmse:.4g}, against {self.baseline:.4g} for the survey's average",
            "MAE": f"{self.mae:.4g}",
            "Bias": f"{self.bias:+.3g} (prediction less reading)",
            "CRPS": f"{self.crps:.4g}",
            "Coverage": f"{100 * self.cover95:.1f} % of readings lie in their 95 % interval",
        }

    @cached_property
    def _suspect(self) -> Booleans:
        """Whatever the scheme, a reading is judged by all the others."""
        return np.isin(np.arange(len(self._folds)), self._trials.suspects().rows)


def facts_of(result: CrossValidation) -> dict[str, Any]:
    """The result as ``nkrige cv --json`` prints it. JSON has no infinity."""
    scores = {k: v if math.isfinite(v) else None for k, v in result._scores._asdict().items()}
    return scores | {
        "baseline": result.baseline,
        "scheme": result._scheme,
        "folds": int(result._folds.max()) + 1,
        "unscored": len(result._folds) - result.n,
        "suspects": int(result._suspect.sum()),
    }
