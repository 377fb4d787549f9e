"""Every layer on a grid, block by block."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.grid import Block, Grid
from nk_engine.geo.space import reprojection
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.options.outputs import Outputs
from nk_engine.prediction.dask_cluster import sharing, spread
from nk_engine.prediction.domain_split import DomainSplit, merged
from nk_engine.prediction.evaluation import FACTOR, Evaluator, Layers, evaluating, spread_out
from nk_engine.prediction.slabs import Slab


def block_side(grid: Grid, targets: int, threads: int, remote: bool = False) -> int:
    """A power of two that holds at most `targets` cells, and leaves work for every thread."""
    side = 2 ** int(math.log2(targets) / 2)
    while side > 16:
        # Several blocks a thread share the work evenly, but small ones set up tiles twice.
        # On a cluster each block also costs the client and the scheduler a round of messages.
        wanted = threads * (6 if side > 256 and not remote else 2)
        if math.ceil(grid.height / side) * math.ceil(grid.width / side) >= wanted:
            break
        side //= 2
    return side


def computed_blocks(
    field: Field, grid: Grid, outputs: Outputs, slabs: Sequence[Slab], for_report: bool = False
) -> Generator[tuple[int, Block, Layers]]:
    """The number of a slab, a block, and the layers there.

    `for_report` adds the layer `FACTOR` where it comes at no cost, which is not so for means.
    """
    progress, anything = field.runtime.progress, False
    progress("Kriging", 0.0)
    with sharing(field.runtime):
        for number, slab in enumerate(slabs):
            blocks = _slab_blocks(slab.of(field), slab.on(grid), outputs, for_report)
            for share, block, layers in blocks:
                anything = anything or not np.isnan(layers["prediction"]).all()
                yield number, block, layers
                progress("Kriging", (number + share) / len(slabs))
    if not anything:
        raise InputError(
            "No cell of the grid could be predicted. Check that the mask, --max-distance and the "
            "covariates' rasters or polygons leave some of it."
        )


def _slab_blocks(
    field: Field, grid: Grid, outputs: Outputs, for_report: bool
) -> Iterator[tuple[float, Block, Layers]]:
    to_survey, domains = reprojection(grid.crs, field.survey.space.crs), DomainSplit(field)
    vertical = field.survey.space.vertical
    averaged = outputs.support == "cell" or bool(vertical and vertical.thickness)
    with_factor = for_report and field.local_uncertainty and not averaged
    names = [*outputs.layers, *[FACTOR] * with_factor]
    with ExitStack() as stack:
        count = grid.cells // len(field.pieces)
        evaluators = [
            stack.enter_context(evaluating(each, outputs, count, "cells")) for each in field.pieces
        ]
        ways = [_way_to_layers(each, grid, with_factor) for each in evaluators]

        def compute(block: Block) -> tuple[Block, Layers]:
            kept = grid.kept(block)
            centres = grid.centres(block)
            centres = centres.reshape(-1, 2) if kept.all() else centres[kept]
            xy = to_survey(centres)
            parts = ((rows, ways[n](centres[rows], xy[rows])) for n, rows in domains.split(xy))
            layers = merged(len(xy), names, parts)
            return block, {name: spread_out(values, kept) for name, values in layers.items()}

        targets = min(each.block_targets for each in evaluators) // (16 if averaged else 1)
        remote = field.runtime.scheduler is not None
        blocks = grid.blocks(block_side(grid, max(targets, 16), evaluators[0].threads, remote))
        unused = [part for each in evaluators if not averaged for part in each.unused_at_points()]
        results = spread(compute, blocks, field.runtime, unused=unused)
        for done, result in enumerate(results, start=1):
            yield done / len(blocks), *result
    domains.report("cells")


def _way_to_layers(
    evaluator: Evaluator, grid: Grid, with_factor: bool
) -> Callable[[Floats, Floats], Layers]:
    """A function of cells' centres, in the grid's CRS and in the survey's."""
    vertical = evaluator.field.survey.space.vertical
    if evaluator.outputs.support == "cell":
        from nk_engine.prediction.areas.cell_means import CellMeans

        cells = CellMeans(evaluator, grid)
        return lambda centres, xy: cells.layers(centres)
    if vertical is not None and vertical.thickness:
        from nk_engine.prediction.areas.interval_means import IntervalMeans

        intervals = IntervalMeans(evaluator)
        return lambda centres, xy: intervals.at(xy)
    return lambda centres, xy: evaluator.at(xy, with_factor=with_factor)
