"""From a fitted field and a grid to a ranked layer of sites."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from nk_engine.arrays import Booleans, Floats, Integers
from nk_engine.geo.grid import Block, Grid
from nk_engine.geo.space import reprojection
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.options.outputs import Outputs, SiteRequest
from nk_engine.parallel import in_order, one_blas_thread
from nk_engine.prediction.domain_split import DomainSplit, merged
from nk_engine.prediction.errors.estimates import estimate
from nk_engine.prediction.evaluation import Evaluator, evaluating
from nk_engine.prediction.grids import block_side
from nk_engine.prediction.joint_errors import require_error_model
from nk_engine.prediction.next_sites.greedy_choice import Choice
from nk_engine.prediction.next_sites.site_cells import Cells
from nk_engine.prediction.next_sites.site_searches import Search, search_in
from nk_engine.prediction.slabs import Slab
from nk_engine.transforms.ground import ground_threshold

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_MOST_CELLS = 1_100_000
_COUNTED_CELLS = 100_000
# The chance of being on the other side of a limit, below which no cell is in doubt.
_SETTLED = 1e-3


def check_sites(method: str, grid: Grid, slabs: Sequence[Slab], wanted: SiteRequest) -> None:
    """Refuse what can be refused before the fit."""
    require_error_model(method, "Suggesting sites")
    if len(slabs) > 1 or slabs[0].thickness:
        raise InputError(
            "In three dimensions a site is one reading, at one level. Give one --level, and no "
            "--interval."
        )
    if wanted.count > grid.cells:
        raise _too_few(grid.cells, wanted)


def suggest_sites(
    field: Field, grid: Grid, slabs: Sequence[Slab], wanted: SiteRequest
) -> GeoDataFrame:
    """Cell centres in the survey's CRS, ranked by what each adds to those before it."""
    from geopandas import GeoDataFrame, points_from_xy

    check_sites(field.method, grid, slabs, wanted)
    field, grid, outputs = slabs[0].of(field), slabs[0].on(grid), Outputs(exceed=wanted.exceed)
    step = _stride(grid)
    with ExitStack() as stack:
        count = grid.cells // (step**2 * len(field.pieces))
        evaluators = [
            stack.enter_context(evaluating(each, outputs, count, "cells")) for each in field.pieces
        ]
        cells = _cells(field, evaluators, grid, step)
        if (allowed := sum(int(each.allowed.sum()) for each in cells.values())) < wanted.count:
            raise _too_few(allowed, wanted)
        cells = _with_something_to_gain(field, cells, wanted)
        with one_blas_thread():
            searches = {
                n: search_in(
                    evaluators[n].field, evaluators[n].targets, own, wanted.count, len(cells)
                )
                for n, own in cells.items()
            }
            pieces, choices = _chosen(field, searches, wanted.count)
        xy = np.array([cells[n].xy[each.cell] for n, each in zip(pieces, choices, strict=True)])
        parts = ((pieces == n, evaluators[n].at(xy[pieces == n])) for n in np.unique(pieces))
        layers = merged(len(xy), outputs.layers, parts)

    variance = np.concatenate([each.variance for each in cells.values()])
    removed = np.array([each.removed for each in choices]) / len(variance)
    columns = {
        "rank": np.arange(1, len(xy) + 1),
        "variance_removed": removed,
        "variance_left": np.maximum(variance.mean() - np.cumsum(removed), 0.0),
    } | {name: values for name, values in layers.items() if name != "variance"}
    noise = [cells[n].noise[each.cell] for n, each in zip(pieces, choices, strict=True)]
    if len(noise) > 1 and np.median(noise) > 1.0:
        field.notes.info(
            "At most sites a reading's own noise is larger than the map's error, so one reading "
            "settles little. Sites that lie side by side mean that the place is worth repeating."
        )
    if not field.transform.linear:
        field.notes.info(
            "Sites are chosen, and their variances given, on the transformed scale. Otherwise they "
            "would all lie on the highs."
        )
    return GeoDataFrame(columns, geometry=points_from_xy(*xy.T), crs=field.survey.space.crs)


def _chosen(field: Field, searches: dict[int, Search], count: int) -> tuple[Integers, list[Choice]]:
    """The piece of the field that each site is in, and the site. Domains share nothing."""
    offers = {number: each.best() for number, each in searches.items()}
    pieces: list[int] = []
    choices: list[Choice] = []
    while len(choices) < count:
        field.runtime.progress("Choosing sites", len(choices) / count)
        number = max(offers, key=lambda each: offers[each].gain)
        if offers[number].cell < 0:
            field.notes.warn(
                f"Only {len(choices):,} sites were found. For more, use a smaller --cell."
            )
            break
        pieces.append(number)
        choices.append(offers[number])
        searches[number].take()
        if len(choices) < count:
            offers[number] = searches[number].best()
    for number, search in searches.items():
        ranks = [rank for rank, piece in enumerate(pieces) if piece == number]
        for rank, choice in zip(ranks, search.settled([choices[r] for r in ranks]), strict=True):
            choices[rank] = choice
    field.runtime.progress("Choosing sites", 1.0)
    return np.array(pieces), choices


def _stride(grid: Grid) -> int:
    """Of a larger map, only every so many rows and columns are looked at."""
    kept = float(grid.cells)
    if kept > _MOST_CELLS and (grid.mask or grid.near):
        coarse = grid.coarsened(math.ceil(math.sqrt(grid.cells / _COUNTED_CELLS)))
        kept *= sum(int(coarse.kept(each).sum()) for each in coarse.blocks(512)) / coarse.cells
    return max(math.ceil(math.sqrt(kept / _MOST_CELLS)), 1)


def _cells(field: Field, evaluators: list[Evaluator], grid: Grid, step: int) -> dict[int, Cells]:
    """Those that can be predicted, row by row, for each piece of the field that has any."""
    to_survey, domains = reprojection(grid.crs, field.survey.space.crs), DomainSplit(field)

    def compute(block: Block) -> list[tuple[int, Cells]]:
        skipped = np.array([(step // 2 - each.start) % step for each in block])
        kept = grid.kept(block)[skipped[0] :: step, skipped[1] :: step]
        indices = np.argwhere(kept) * step + skipped + [each.start for each in block]
        if not len(indices):
            return []
        centres = grid.positions(*(indices.T + 0.5))
        xy, lattice = to_survey(centres), indices // step
        # A map keeps every cell that the mask touches, but a site must itself be inside.
        inside = np.ones(len(xy), dtype=bool) if grid.mask is None else grid.mask.holds(centres)
        found = (
            (number, _described(evaluators[number], lattice[rows], xy[rows], inside[rows]))
            for number, rows in domains.split(xy)
        )
        return [(number, each) for number, each in found if each is not None]

    threads, targets = evaluators[0].threads, min(each.block_targets for each in evaluators)
    blocks = grid.blocks(min(block_side(grid.coarsened(step), targets, threads) * step, 4096))
    parts: dict[int, list[Cells]] = {}
    for done, results in enumerate(in_order(compute, blocks, threads), start=1):
        for number, each in results:
            parts.setdefault(number, []).append(each)
        field.runtime.progress("Kriging", done / len(blocks))
    domains.report("cells")
    return {number: _joined(parts.pop(number)) for number in sorted(parts)}


def _joined(parts: list[Cells]) -> Cells:
    """In an order that the blocks, and so the threads, have no say in."""
    rows, columns = np.concatenate([each.lattice for each in parts]).T
    order = np.argsort(rows * (columns.max() + 1) + columns, kind="stable")
    return Cells(*(np.take(np.concatenate(each), order, 0) for each in zip(*parts, strict=True)))


def _described(
    evaluator: Evaluator, lattice: Integers, xy: Floats, allowed: Booleans
) -> Cells | None:
    field, targets = evaluator.field, evaluator.targets.at(xy)
    if not len(targets.coords):
        return None
    predicted = evaluator.predict(targets.coords, targets.design)
    factor = evaluator.scale.factor(targets.coords, predicted)
    found = estimate(field, predicted, factor, targets.covariate_variance)
    variance = np.maximum(found.variance, max(1e-12 * field.covariance.sill, 1e-300))
    noise = (found.nugget + np.median(field.observations.error_variance)) / variance
    loss = np.zeros(len(variance)) if evaluator.outputs.exceed else found.variance
    for threshold in evaluator.outputs.exceed:
        margin = ground_threshold(field.transform, threshold, found.nugget) - found.mean
        wrong = ndtr(-np.abs(margin) / np.sqrt(variance))
        loss += wrong * (1.0 - wrong)
    usable = targets.usable
    places = (lattice[usable], xy[usable], targets.coords, targets.design, allowed[usable])
    return Cells(*places, found.variance, found.uniform, noise, loss)


def _with_something_to_gain(
    field: Field, cells: dict[int, Cells], wanted: SiteRequest
) -> dict[int, Cells]:
    if not any(each.variance.any() for each in cells.values()):
        raise InputError(
            "The map has no variance left to remove, so no site is better than another. Check the "
            "values and the model."
        )
    if not wanted.exceed or max(each.loss.max() for each in cells.values()) >= _SETTLED:
        return cells
    field.notes.warn(
        "No cell is in doubt about its side of the --exceed limit, so the sites lower the variance "
        "instead. Check the limit's unit."
    )
    return {number: each._replace(loss=each.variance) for number, each in cells.items()}


def _too_few(cells: int, wanted: SiteRequest) -> InputError:
    return InputError(
        f"Sites lie at the centres of cells, and the map has only {cells:,} for --count "
        f"{wanted.count}. Use a smaller --cell, or check the mask, --max-distance and covariates."
    )
