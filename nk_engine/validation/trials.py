"""Readings predicted while hidden, each within its own domain."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.model.field import Field
from nk_engine.validation.holdout import Holdout, Withheld
from nk_engine.validation.scores import Comparison, root_mean_square
from nk_engine.validation.suspects import Suspects


class Trial(NamedTuple):
    """`rows` of a field beside their predictions."""

    rows: Integers
    comparison: Comparison

    def take(self, chosen: np.ndarray) -> Trial:
        comparison = Comparison._make(each[chosen] for each in self.comparison)
        return Trial(self.rows[chosen], comparison)


Hide = Callable[[Holdout, Integers], tuple[Integers, Withheld]]
"""Given a piece's holdout and its rows in the whole field: some of its own rows, predicted."""


class Trials:
    """A holdout for each piece of a field. A domain with a single reading cannot be tested."""

    def __init__(self, field: Field) -> None:
        self.field = field
        pieces = zip(field.pieces, field.rows_of_pieces, strict=True)
        self._pieces = [(Holdout(piece), rows) for piece, rows in pieces if len(rows) > 1]

    def __iter__(self) -> Iterator[tuple[Holdout, Integers]]:
        return iter(self._pieces)

    def run(self, hide: Hide) -> Trial:
        """Only readings that could be predicted are in the result."""
        found = [(np.zeros(0, dtype=np.int64), *np.zeros((len(Comparison._fields), 0)))]
        for holdout, rows in self:
            own, predicted = hide(holdout, rows)
            if len(own):
                found.append((rows[own], *holdout.compare(predicted, own)))
        rows, *columns = map(np.concatenate, zip(*found, strict=True))
        trial = Trial(rows, Comparison(*columns))
        return trial.take(~np.isnan(trial.comparison.z))

    def suspects(self, candidates: Callable[[Holdout], Integers] | None = None) -> Suspects:
        """Worst first. By default every reading is examined."""
        found = [Suspects(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))]
        for holdout, rows in self:
            if candidates is None:
                chosen = holdout.surprising(holdout.leave_one_out, np.arange(len(rows)))
            else:
                chosen = candidates(holdout)
            own = holdout.suspects(chosen)
            found.append(own._replace(rows=rows[own.rows]))
        rows, miss, deviation = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(-np.abs(miss) / deviation, kind="stable")
        return Suspects(rows[order], miss[order], deviation[order])


def baseline(values: Floats, rows: Integers) -> float:
    """The RMSE at `rows` of the mean of all the other readings."""
    return root_mean_square(values[rows] - values.mean()) * len(values) / (len(values) - 1)
