"""Level batches of readings, and fit the covariance of the field without their offsets.

A covariance fitted to the readings as they are takes the offsets for field. One fitted to levelled
readings is too quiet, since levelling also takes off some noise. So it is fitted to the readings
less a random draw of the offsets, in turn with their sd (stochastic EM).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.automatic import workers
from nk_engine.fitting.axes import PLAIN, Axes, evened
from nk_engine.fitting.batches.comparisons import Comparisons
from nk_engine.fitting.batches.levelling import Levelling
from nk_engine.fitting.batches.offset_system import OffsetSystem
from nk_engine.fitting.batches.uneven_ground import reweighted
from nk_engine.fitting.fit_result import Fit
from nk_engine.fitting.held_parts import given_covariance
from nk_engine.fitting.ordering import Mapper
from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.candidates import ANY_ANISOTROPY, Search
from nk_engine.fitting.search.optimise import maximise
from nk_engine.fitting.stages import with_few_trend_columns
from nk_engine.kriging.observations import Observations
from nk_engine.messages import InputError, Notes
from nk_engine.options.variogram import Variogram

MAX_BATCHES = 5000
_TERMS, _PILOT_TERMS, _SEARCH_TERMS = 200_000, 20_000, 2000
_MOST_ROUNDS, _SEARCH_ROUNDS, _SETTLED = 10, (0, 2), 0.03
_WHOLE_ROUNDS = 2
# The gain in log-likelihood that chance gives in one survey out of twelve.
_EVIDENCE = 1.0
# Columns for the offsets' uncertainty: each costs a number for every reading and every target.
_MOST_COLUMNS, _LEAST_COLUMNS, _COLUMN_VALUES = 200, 12, 2_400_000
_WEAK = 0.5


def check_batches(batch: Integers) -> None:
    sizes = np.bincount(batch)
    if len(sizes) > MAX_BATCHES:
        raise InputError(
            f"--batch gives {len(sizes):,} batches, and the limit is {MAX_BATCHES:,}. Name a "
            "column with fewer values, such as the flight or the day."
        )
    if np.count_nonzero(sizes) < 2:
        raise InputError(
            "--batch puts every reading in one batch, whose offset cannot be told from the mean. "
            "Name another column, or leave it out."
        )
    if sizes.max() < 2:
        raise InputError(
            "--batch gives every reading a batch of its own, so offsets cannot be told from "
            "noise. Name the column of the line, day, instrument or laboratory."
        )


def fit_with_batches(
    observations: Observations,
    batch: Integers,
    held: Variogram,
    fit: Callable[[Observations, Notes], Fit],
    notes: Notes,
    threads: int = 1,
    axes: Axes = PLAIN,
) -> tuple[Fit, Levelling]:
    """`batch` numbers the batches from 0, and `fit` fits whatever `held` leaves open."""
    check_batches(batch)
    count, trends = observations.design.shape
    drawn = np.zeros(batch.max() + 1)
    if given_covariance(held) is None and count > trends + 2:
        with workers(threads) as mapper:
            if axes.depth or axes.faults:
                drawn = _drawn_by_whole_fits(observations, batch, fit, axes, mapper)
            else:
                drawn = _drawn_by_quick_fits(observations, batch, held, mapper)
    said = Notes()
    found = fit(replace(observations, values=observations.values - drawn[batch]), said)
    placed = replace(observations, coords=axes.in_lengths(observations.coords, found.fault_length))
    levelling = level(placed, batch, found.covariance, None, threads=threads)
    if levelling.sd == 0 and drawn.any():
        said = Notes()
        found = fit(observations, said)
    for note in said:
        notes.add(note)
    _describe(levelling, notes)
    return found, levelling


def level(
    observations: Observations,
    batch: Integers,
    covariance: Covariance,
    sd: float | None,
    batches: int | None = None,
    threads: int = 1,
) -> Levelling:
    """The offsets under a known `covariance`. An `sd` of None is fitted.

    A batch with no readings, such as one hidden to validate, gets 0 ± `sd`.
    """
    batches = batches or int(batch.max()) + 1
    none = Levelling.none(batches, observations.design.shape[1])
    if sd == 0:
        return none
    with workers(threads) as mapper:
        plain, ranks, places = _system(observations, batch, batches, covariance, _TERMS, mapper)
        if sd is None:
            sd = plain.likeliest_sd()
            system = reweighted(plain, sd, ranks, places)
            sd = sd if system is plain else system.likeliest_sd()
            if system.evidence(sd) < _EVIDENCE:
                return none
        columns = min(max(_COLUMN_VALUES // len(batch), _LEAST_COLUMNS), _MOST_COLUMNS)
        return reweighted(plain, sd, ranks, places).levelling(sd, columns)


def _system(
    data: Observations, batch: Integers, batches: int, model: Covariance, terms: int, mapper: Mapper
) -> tuple[OffsetSystem, Integers, Floats]:
    """With the rank and the place of each comparison."""
    comparisons = Comparisons(data, evened(data.coords, model), batch, batches, mapper)
    sets = comparisons.sets(terms)
    ranks = sets[:, -1]
    return OffsetSystem(*comparisons.whitened(model, sets)), ranks, comparisons.places[ranks]


def _next_offsets(system: OffsetSystem, sd: float, turn: int, spread: float) -> Floats:
    if turn == 0:  # This covariance has swallowed part of the offsets, so more is taken off.
        return system.offsets(max(3 * sd, 0.3 * spread))
    if system.evidence(sd) < _EVIDENCE:
        return np.zeros(system.batches)
    return system.offsets(sd, np.random.default_rng(0).normal(size=system.batches))


def _drawn_by_whole_fits(
    data: Observations,
    batch: Integers,
    fit: Callable[[Observations, Notes], Fit],
    axes: Axes,
    mapper: Mapper,
) -> Floats:
    """Layers and faults need the whole search even for a rough covariance."""
    offsets = np.zeros(batch.max() + 1)
    for turn in range(_WHOLE_ROUNDS):
        found = fit(replace(data, values=data.values - offsets[batch]), Notes())
        placed = replace(data, coords=axes.in_lengths(data.coords, found.fault_length))
        system = _system(placed, batch, len(offsets), found.covariance, _PILOT_TERMS, mapper)[0]
        offsets = _next_offsets(system, system.likeliest_sd(), turn, float(data.values.std()))
    return offsets


def _drawn_by_quick_fits(
    data: Observations, batch: Integers, held: Variogram, mapper: Mapper
) -> Floats:
    """Offsets that the readings allow, under a covariance from a quick search on a sample."""
    comparisons = Comparisons(data, data.coords, batch, int(batch.max()) + 1, mapper)
    data, batch = comparisons.data, comparisons.batch
    survey = Survey.ordered(data)
    offsets = np.zeros(comparisons.batches)
    if survey.spread == 0 or survey.length == 0:
        return offsets
    sets, search_sets = comparisons.sets(_PILOT_TERMS), comparisons.sets(_SEARCH_TERMS)
    survey, held = with_few_trend_columns(survey, mapper), survey.without_units(held)
    sd = math.inf
    for turn in range(_MOST_ROUNDS):
        values = survey.data.values - offsets[batch] / survey.spread
        levelled = replace(survey, data=replace(survey.data, values=values))
        likelihood = levelled.conditional(search_sets, mapper)
        if turn in _SEARCH_ROUNDS:
            # Unlevelled lines look like a grain along them, so none is allowed at first.
            allowed = ANY_ANISOTROPY[: 2 if turn else 1]
            best = Search(levelled, likelihood, held, allowed, lambda: None).best()
        else:
            best = maximise(likelihood, best.family, best.covariance, 0.05) or best
        system = OffsetSystem(*comparisons.whitened(survey.with_units(best.covariance), sets))
        last, sd = sd, system.likeliest_sd()
        offsets = _next_offsets(system, sd, turn, survey.spread)
        if not offsets.any() or (turn > _SEARCH_ROUNDS[-1] and abs(sd / last - 1) < _SETTLED):
            break
    return offsets


def _describe(levelling: Levelling, notes: Notes) -> None:
    count = len(levelling.offsets)
    if levelling.sd == 0:
        notes.info(f"The {count:,} batches show no evidence of offsets, so none was taken off.")
        return
    notes.info(
        f"Levelled {count:,} batches, whose offsets have a standard deviation of "
        f"{levelling.sd:.3g}. The map is at their average level."
    )
    # What all the offsets share is never known, and is no fault of the layout.
    doubt = levelling.standard_errors**2 / levelling.sd**2 - 1 / count
    weak = np.count_nonzero(doubt > _WEAK**2)
    if weak > count / 4:
        notes.warn(
            f"The offsets of {weak:,} of {count:,} batches are only weakly known: their errors are "
            "over half the usual offset. Parallel lines with no ties, batches in separate areas "
            "and very small batches do this. Stripes or steps may remain, and real ones may be "
            "lost; the variance allows for it. Tie lines or repeated stations would settle them."
        )
