"""Every layer on a grid, block by block."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from nk_engine.geo.grid import Block, Grid
from nk_engine.geo.space import reprojection
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.options.outputs import Outputs
from nk_engine.parallel import in_order
from nk_engine.prediction.evaluation import Layers, evaluating, spread_out

if TYPE_CHECKING:
    pass


def block_side(grid: Grid, targets: int, threads: int) -> int:
    """A power of two that holds at most `targets` cells, and leaves work for every thread."""
    side = 2 ** int(math.log2(targets) / 2)
    while side > 16:
        # Several blocks a thread share the work evenly, but small ones set up tiles twice.
        wanted = threads * (6 if side > 256 else 2)
        if math.ceil(grid.height / side) * math.ceil(grid.width / side) >= wanted:
            break
        side //= 2
    return side


def computed_blocks(field: Field, grid: Grid, outputs: Outputs) -> Iterator[tuple[Block, Layers]]:
    to_survey = reprojection(grid.crs, field.survey.space.crs)
    with evaluating(field, outputs, grid.cells, "cells") as evaluator:
        cell_means = None
        if outputs.support == "cell":
            from nk_engine.prediction.areas.cell_means import CellMeans

            cell_means = CellMeans(evaluator, grid)

        def compute(block: Block) -> tuple[Block, Layers]:
            kept = grid.kept(block)
            centres = grid.centres(block)
            centres = centres.reshape(-1, 2) if kept.all() else centres[kept]
            if cell_means is not None:
                layers = cell_means.layers(centres)
            else:
                layers = evaluator.at(to_survey(centres))
            return block, {name: spread_out(values, kept) for name, values in layers.items()}

        targets = evaluator.block_targets // (16 if outputs.support == "cell" else 1)
        blocks = grid.blocks(block_side(grid, max(targets, 16), evaluator.threads))
        field.runtime.progress("Kriging", 0.0)
        anything = False
        for done, result in enumerate(in_order(compute, blocks, evaluator.threads), start=1):
            anything = anything or not np.isnan(result[1]["prediction"]).all()
            yield result
            field.runtime.progress("Kriging", done / len(blocks))
    if not anything:
        raise InputError(
            "No cell of the grid could be predicted. Check that the mask and the covariates' "
            "rasters or polygons cover it."
        )
