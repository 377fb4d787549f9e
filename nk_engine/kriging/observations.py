"""The arrays that go into a predictor and come out of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from nk_engine.arrays import Floats
from nk_engine.kriging.site_numbers import number_sites

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from nk_engine.covariance.structures import Covariance


@dataclass(frozen=True)
class Observations:
    """Readings ``values = design @ β + field(coords) + noise``.

    Attributes
    ----------
    coords : (n, d) positions. Axis 0 points east and axis 1 north.
    values : (n,) readings, less the mean if that is known.
    error_variance : (n,) known variance of each reading's error, without the nugget.
    design : (n, p) trend functions, of full column rank. With a known mean p is 0.
    """

    coords: Floats
    values: Floats
    error_variance: Floats
    design: Floats

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def sites(self) -> NDArray[np.int32]:
        """Each reading's place, numbered in an order that does not depend on the rows'."""
        return number_sites(self.coords).astype(np.int32)

    @property
    def repeats(self) -> int:
        """How many readings share an earlier one's place."""
        return len(self) - 1 - int(self.sites.max(initial=-1))

    def take(self, rows: NDArray[Any] | slice) -> Observations:
        arrays = (self.coords, self.values, self.error_variance, self.design)
        if isinstance(rows, np.ndarray) and rows.dtype.kind == "i":
            # Several times faster than indexing, for narrow two-dimensional arrays.
            return Observations(*(np.take(array, rows, axis=0) for array in arrays))
        return Observations(*(array[rows] for array in arrays))


class Prediction(NamedTuple):
    mean: Floats
    variance: Floats


class TrendEstimate(NamedTuple):
    """Generalised least squares coefficients β (p,) and their covariance V (p, p)."""

    coefficients: Floats
    covariance: Floats


class Weights(NamedTuple):
    """A predictor written out as ``on_values @ values + on_trend @ trend.coefficients``.

    `on_values` is (q, n), over the predictor's own `observations`, and `on_trend` is (q, p).
    The two terms' errors are taken as uncorrelated, which is exact for full Kriging.
    """

    on_values: Floats | csr_array
    on_trend: Floats
    trend: TrendEstimate


class Predictor(Protocol):
    """What every Kriging method offers. Safe to call from several threads at once."""

    covariance: Covariance

    @property
    def observations(self) -> Observations:
        """The readings that the weights fall on."""

    def predict(self, coords: Floats, design: Floats) -> Prediction:
        """The noise-free value, trend included, at (q, d) `coords` with (q, p) `design`."""

    def weights(self, coords: Floats, design: Floats) -> Weights:
        """The weights that `predict` puts on the data."""
