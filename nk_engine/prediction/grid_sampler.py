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
from nk_engine.parallel import one_blas_thread
from nk_engine.prediction.areas.node_spacing import cell_sides
from nk_engine.prediction.dask_cluster import spread
from nk_engine.prediction.errors.estimates import local_scale
from nk_engine.prediction.targets import TargetBuilder
from nk_engine.transforms.ground import ground_value


class GridSampler:
    """A cell's values depend on the data, the seed and the cell size, not on the grid's extent."""

    def __init__(self, field: Field, grid: Grid, seed: int) -> None:
        self._field, self._grid, self._seed = field, grid, seed
        self._scale = local_scale(field)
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
        runtime = self._field.runtime
        ensembles = [
            Ensemble(each.predictor, spread(each.draw, numbers, runtime), len(numbers))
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
        values, factor = self._rescaled(ensembles[0].at(coords, design), coords, design)
        names = [term.covariate for term in field.basis.terms]
        for stream, (name, kriged) in enumerate(self.targets.kriged.items(), start=1):
            # The design holds the covariate as the map has it. Each realization adds an error.
            terms = kriged.basis.matrix(coords, {})
            error = ensembles[stream].at(coords, terms) - kriged.predictor.predict(coords, terms)[0]
            error += kriged.covariance.nugget**0.5 * self._white(centres[usable], stream, numbers)
            column = names.index(name)
            slopes = ensembles[0].coefficients[:, [column]] / field.basis.terms[column].scale
            values += slopes * error
        kept[kept] = usable
        nugget = field.covariance.nugget * factor**2
        out[:, kept] = ground_value(field.transform, values + field.offset, nugget)
        return out

    def _rescaled(self, values: Floats, coords: Floats, design: Floats) -> tuple[Floats, Floats]:
        """`values` with errors of the local size and shape, and each cell's factor."""
        if self._scale.is_uniform:
            return values, np.ones(1)
        predicted = self._field.predictor.predict(coords, design)
        factor, deviation = self._scale.factor(coords, predicted), np.sqrt(predicted.variance)
        scores = (values - predicted.mean) / np.where(deviation > 0.0, deviation, np.inf)
        errors = self._scale.field_shapes(predicted.variance).error(scores)
        return predicted.mean + factor * deviation * errors, factor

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
