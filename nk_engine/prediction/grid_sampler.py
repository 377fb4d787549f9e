"""Realizations at a grid's cells, with the trend, kriged covariates and transform applied."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from nk_engine.arrays import Floats
from nk_engine.geo.grid import Block, Grid
from nk_engine.geo.space import reprojection
from nk_engine.kriging.conditional_fields import Ensemble, Simulator
from nk_engine.model.field import Field
from nk_engine.parallel import in_order, one_blas_thread
from nk_engine.prediction.areas.node_spacing import cell_sides
from nk_engine.prediction.targets import TargetBuilder


class GridSampler:
    """A cell's values depend on the data, the seed and the cell size, not on the grid's extent."""

    def __init__(self, field: Field, grid: Grid, seed: int) -> None:
        self._field, self._grid, self._seed = field, grid, seed
        self.targets = TargetBuilder(field)
        self._to_survey = reprojection(grid.crs, field.survey.space.crs)
        cell = min(cell_sides(grid, field.survey.space))
        with one_blas_thread():
            self._simulators = [
                Simulator(each.predictor, each.trend, cell, (stream, seed))
                for stream, each in enumerate([field, *self.targets.kriged.values()])
            ]

    def batch(self, numbers: range) -> Callable[[Block], Floats]:
        """A function that gives those realizations in a block. Any thread may call it."""
        threads = self._field.runtime.threads
        ensembles = [
            Ensemble(each.predictor, in_order(each.draw, numbers, threads), len(numbers))
            for each in self._simulators
        ]
        return lambda block: self._sample(ensembles, numbers, block)

    def _sample(self, ensembles: list[Ensemble], numbers: range, block: Block) -> Floats:
        field, kept = self._field, self._grid.kept(block)
        out = np.full((len(numbers), *block.shape), np.nan)
        if not kept.any():
            return out
        centres = self._grid.centres(block)[kept]
        usable, coords, design, _ = self.targets.at(self._to_survey(centres))
        if not len(coords):
            return out
        values = ensembles[0].at(coords, design) + field.offset
        names = [term.covariate for term in field.basis.terms]
        for stream, (name, kriged) in enumerate(self.targets.kriged.items(), start=1):
            # The design holds the covariate's prediction. Each realization has its own version.
            own = ensembles[stream].at(coords, kriged.basis.matrix(coords, {})) + kriged.offset
            own += kriged.covariance.nugget**0.5 * self._white(centres[usable], stream, numbers)
            column = names.index(name)
            term = field.basis.terms[column]
            change = (own - term.centre) / term.scale - design[:, column]
            values += ensembles[0].coefficients[:, [column]] * change
        kept[kept] = usable
        out[:, kept] = field.transform.inverse(values)
        return out

    def _white(self, centres: Floats, stream: int, numbers: range) -> Floats:
        """Independent standard normal values, each fixed by its cell and its realization."""
        sides = (self._grid.cell_width, self._grid.cell_height)
        # The odd offset keeps round centres clear of the steps of floor.
        column, row = np.floor(centres / sides + 0.137).astype(np.int64).T.astype(np.uint64)
        seeds = (np.random.SeedSequence((stream, self._seed), spawn_key=(k, 1)) for k in numbers)
        keys = np.array([each.generate_state(1, np.uint64) for each in seeds])
        bits = _scrambled(keys + _scrambled(_scrambled(column) + row))
        return ndtri(((bits >> np.uint64(12)) + 0.5) / 2.0**52)


def _scrambled(bits: np.ndarray) -> np.ndarray:
    """The SplitMix64 hash."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
