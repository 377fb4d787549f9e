"""Realizations on a grid, block by block."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Booleans, Floats
from nk_engine.geo.grid import Block, Grid
from nk_engine.geo.space import reprojection
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.model.methods import announce_cost, seconds_a_target
from nk_engine.options.outputs import SimulationRequest
from nk_engine.prediction.dask_cluster import sharing, spread
from nk_engine.prediction.domain_split import DomainSplit
from nk_engine.prediction.grid_sampler import GridSampler
from nk_engine.prediction.slabs import Slab

# The side of a GeoTIFF's tile: written whole, it is compressed only once.
WRITTEN_SIDE = 256
MOST_IN_A_BATCH = 128
_READING_VALUES = 40_000_000


class Batch(NamedTuple):
    """The `values` of realizations from `first` on, in one block of one slab."""

    slab: int
    first: int
    block: Block
    values: Floats


class _InDomain(NamedTuple):
    """Keeps those of a grid's cells that one piece of a field predicts."""

    whole: Grid
    field: Field
    number: int

    def kept(self, grid: Grid, block: Block) -> Booleans:
        kept = self.whole.kept(block)
        if kept.any():
            kept[kept] = self._in_domain(grid.centres(block)[kept])
        return kept

    def _in_domain(self, xy: Floats) -> Booleans:
        survey = self.field.survey
        if survey.domain is None:
            return np.ones(len(xy), dtype=bool)
        to_survey = reprojection(self.whole.crs, survey.space.crs)
        return survey.domain.sample(to_survey(xy)) == self.number


def realization_blocks(
    field: Field, grid: Grid, wanted: SimulationRequest, slabs: tuple[Slab, ...]
) -> Iterator[Batch]:
    runtime, points = field.runtime, len(field.survey)
    size = int(np.clip(_READING_VALUES // points, 4, MOST_IN_A_BATCH))
    firsts = range(0, wanted.realizations, size)
    cells = grid.cells * len(slabs)
    announce_cost(field.method, points, cells * len(firsts), runtime.threads, field.notes)
    runtime.progress("Simulating", 0.0)
    done, anything = 0, False
    with sharing(field.runtime):
        for number, slab in enumerate(slabs):
            samplers = _samplers(slab.of(field), slab.on(grid), wanted.seed)
            for first in firsts:
                numbers = range(first, min(first + size, wanted.realizations))
                for block, values in _batch(field, grid, samplers, numbers):
                    anything = anything or not np.isnan(values[0]).all()
                    done += values.size
                    runtime.progress("Simulating", done / (wanted.realizations * cells))
                    yield Batch(number, first, block, values)
                if not anything and number == len(slabs) - 1:
                    raise InputError(
                        "No cell of the grid could be simulated. Check that the mask and the "
                        "covariates' rasters or polygons cover it."
                    )
                for sampler in samplers * (first == 0):
                    sampler.targets.report("cells")
    _count_outside_domains(field, grid)


def _samplers(field: Field, grid: Grid, seed: int) -> list[GridSampler]:
    if not field.parts:
        return [GridSampler(field, grid, seed)]
    # Seeds end at 2**53, so no two domains ever draw the same numbers.
    return [
        GridSampler(part, replace(grid, near=_InDomain(grid, field, n)), seed + (n + 1) * 2**54)
        for n, part in enumerate(field.parts)
    ]


def _batch(
    field: Field, grid: Grid, samplers: list[GridSampler], numbers: range
) -> Iterator[tuple[Block, Floats]]:
    ways: list[Callable[[Block], Floats]] = [each.batch(numbers) for each in samplers]

    def sample(part: Block) -> Floats:
        values = ways[0](part)
        for way in ways[1:]:
            np.fmax(values, way(part), out=values)  # Each is NaN outside its own domain.
        return values

    # The threads have no say in the parts, so they cannot change even a result's rounding.
    seconds = seconds_a_target(field.method, len(field.survey))
    side = 2 ** int(np.clip(math.log2(2.0 / seconds) / 2, 4, 7))
    blocks = grid.blocks(WRITTEN_SIDE)
    parts = (part for block in blocks for part in _parts(block, side))
    with closing(spread(sample, parts, field.runtime)) as results:
        for block in blocks:
            values = np.empty((len(numbers), *block.shape))
            for part in _parts(Block(*(slice(0, each) for each in block.shape)), side):
                values[:, part.rows, part.columns] = next(results)
            yield block, values


def _count_outside_domains(field: Field, grid: Grid) -> None:
    domains, to_survey = DomainSplit(field), reprojection(grid.crs, field.survey.space.crs)
    for block in grid.blocks(4 * WRITTEN_SIDE) if field.parts else ():
        domains.split(to_survey(grid.centres(block)[grid.kept(block)]))
    domains.report("cells")


def _parts(block: Block, side: int) -> list[Block]:
    rows, columns = (
        [slice(start, min(start + side, each.stop)) for start in range(each.start, each.stop, side)]
        for each in block
    )
    return [Block(row, column) for row in rows for column in columns]
