"""The observations made ready for fitting: ordered, free of units, and offered as likelihoods."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from nk_engine.arrays import Floats, Integers, box_sides
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.axes import PLAIN, Axes, Faulted, exaggerated, levelled
from nk_engine.fitting.holes import exaggeration
from nk_engine.fitting.likelihood.restricted import ConditionalLikelihood, ExactLikelihood
from nk_engine.fitting.ordering import (
    NOBODY,
    Mapper,
    cluster_sets,
    coarse_to_fine,
    conditioning_sets,
    sample_ranks,
)
from nk_engine.kriging.observations import Observations
from nk_engine.options.variogram import Variogram

NEAR, FAR, IN_HOLE = 22, 8, 6
TAPER = 0.6
CLUSTER_POINTS = 48
_SAME_SITE = 1e-7


@dataclass(frozen=True)
class Survey:
    """Points in coarse-to-fine order, in units of `length` and of the deviation `spread`.

    `length` is about the survey's width. `values` are least squares residuals, which leaves the
    restricted likelihood as it was and keeps large means out of the arithmetic. `spread` is 0
    if the trend leaves nothing. `pilot` is a rough model, by whose dip and fault length neighbours
    are chosen, with heights multiplied by `exaggeration`.
    """

    data: Observations
    length: float
    spread: float
    axes: Axes = PLAIN
    pilot: Covariance | None = None
    exaggeration: float = 1.0

    @classmethod
    def of(
        cls, observations: Observations, exact_readings: bool = False, axes: Axes = PLAIN
    ) -> Survey:
        """With `exact_readings`, those without a known error count once at each site."""
        survey = cls.ordered(in_order(observations, axes), axes)
        if exact_readings:
            sites = replace(survey.data, coords=survey.places())
            return replace(survey, data=survey.data.take(_first_at_each_site(sites)))
        return survey

    @classmethod
    def ordered(cls, data: Observations, axes: Axes = PLAIN) -> Survey:
        """From observations that are already in coarse-to-fine order."""
        coords = data.coords - data.coords.mean(axis=0)
        space = axes.in_space(coords)
        # The width of a square with the same mean distance from its centre.
        length = float(np.sqrt((space**2).sum(axis=1)).mean()) / 0.3826
        if length <= 1e-14 * np.abs(data.coords).max():
            length = 0.0
        space /= length or 1.0
        if axes.fault_length is not None:
            axes = axes._replace(fault_length=axes.fault_length / (length or 1.0))
        stretch = 1.0
        if axes.depth:
            axes = axes._replace(thickness=_thickness(space))
            stretch = exaggeration(space, axes.thickness)
        residuals = data.values
        for _ in range(2 if data.design.size else 0):  # The second pass removes the rounding.
            gram = data.design.T @ data.design
            fitted = np.linalg.lstsq(gram, data.design.T @ residuals, rcond=1e-14)[0]
            residuals = residuals - data.design @ fitted
        spread = float(np.sqrt(residuals @ residuals / max(len(data) - data.design.shape[1], 1)))
        if spread <= 1e-13 * np.abs(data.values).max():
            spread = 0.0
        unit = spread or 1.0
        data = Observations(coords, residuals / unit, data.error_variance / unit**2, data.design)
        return cls(data, length, spread, axes, None, stretch)

    def without_units(self, held: Variogram) -> Variogram:
        def over(value: float | None, unit: float) -> float | None:
            return None if value is None else value / (unit or 1.0)

        return replace(
            held,
            sill=over(held.sill, self.spread**2),
            nugget=over(held.nugget, self.spread**2),
            lengthscale=over(held.lengthscale, self.length),
            range=over(held.range, self.length),
        )

    def with_units(self, covariance: Covariance) -> Covariance:
        variance, length = self.spread**2, self.length or 1.0
        structures = tuple(
            replace(each, sill=each.sill * variance, lengthscale=each.lengthscale * length)
            for each in covariance.structures
        )
        covariance = replace(covariance, structures=structures, nugget=covariance.nugget * variance)
        if isinstance(covariance, Faulted):
            return replace(covariance, fault_length=covariance.fault_length * length)
        return covariance

    def places(self) -> Floats:
        """The positions among which neighbours are sought."""
        coords = self.data.coords
        if not isinstance(self.pilot, Faulted):
            coords = self.axes.in_space(coords)
        coords = coords if self.pilot is None else levelled(coords, self.pilot)
        return exaggerated(coords, self.exaggeration)

    def with_points(self, data: Observations) -> Survey:
        """Other points in the same units, put in coarse-to-fine order."""
        places = replace(self, data=data).places()[:, : self.axes.in_space(data.coords).shape[1]]
        return replace(self, data=data.take(coarse_to_fine(replace(data, coords=places))))

    def without_faults(self) -> Survey:
        data = replace(self.data, coords=self.axes.in_space(self.data.coords))
        return replace(self, data=data, axes=self.axes._replace(faults=0))

    def first(self, count: int) -> Survey:
        """The survey thinned evenly to `count` points."""
        return replace(self, data=self.data.take(slice(count)))

    def spacing(self) -> float:
        """The median distance from a site to the nearest other, scaled from the coarser points."""
        coords = replace(self.first(20_000), pilot=None).places()
        nearest = cKDTree(coords).query(coords[:: len(coords) // 500 + 1], 2)[0][:, 1]
        apart = nearest[nearest > 10 * _SAME_SITE]
        usual = float(np.median(apart)) if 2 * len(apart) > len(nearest) else len(coords) ** -0.5
        return usual * (len(coords) / len(self.data)) ** 0.5

    def usual_error(self) -> float:
        return float(np.median(self.data.error_variance[:20_000]))

    def exact(self) -> ExactLikelihood:
        data = self.data
        return ExactLikelihood(data.coords, data.error_variance, _columns(data))

    def neighbour_sets(self, terms: int, mapper: Mapper = map) -> Integers:
        ranks = sample_ranks(len(self.data), terms, TAPER)
        return conditioning_sets(self.places(), ranks, NEAR, FAR, mapper, IN_HOLE * self.axes.depth)

    def cluster_sets(self, terms: int) -> Integers:
        return cluster_sets(self.places(), CLUSTER_POINTS, terms)

    def conditional(self, sets: Integers, mapper: Mapper = map) -> ConditionalLikelihood:
        used = np.zeros(len(self.data) + 1, dtype=bool)
        used[sets] = True
        used[NOBODY] = False
        renumbered = np.where(used, np.cumsum(used) - 1, NOBODY)
        data = self.data.take(np.flatnonzero(used))
        return ConditionalLikelihood(
            data.coords, data.error_variance, _columns(data), renumbered[sets], mapper
        )


def in_order(observations: Observations, axes: Axes) -> Observations:
    """From coarse to fine, without copies. With depth, as if the survey were as tall as wide."""
    places = axes.in_space(observations.coords)
    if axes.depth:
        sides = box_sides(places)
        places = exaggerated(
            places, sides[:2].max() / sides[2] if sides[:2].any() * sides[2] else 1
        )
    return observations.take(coarse_to_fine(replace(observations, coords=places), drop_copies=True))


def _thickness(centred: Floats) -> float:
    """That of a slab with the same mean distance from its middle."""
    thickness = 4 * float(np.abs(centred[:, 2]).mean())
    return thickness if thickness > 1e-12 else 1.0


def trend_basis(design: Floats) -> Floats:
    """Orthonormal columns for the same trend, less what these rows cannot see of it."""
    sizes, directions = np.linalg.eigh(design.T @ design)
    seen = sizes > 1e-13 * sizes.max(initial=0)
    return design @ (directions[:, seen] / np.sqrt(sizes[seen]))


def _columns(data: Observations) -> Floats:
    return np.column_stack([trend_basis(data.design), data.values])


def _first_at_each_site(data: Observations) -> Integers:
    """Two exact readings that differ at one site have no likelihood under any model."""
    exact = np.flatnonzero(data.error_variance == 0)
    cells = np.round(data.coords[exact] / _SAME_SITE)
    firsts = exact[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
    # A site on the edge of a cell is still there twice.
    twins = cKDTree(data.coords[firsts]).query_pairs(3 * _SAME_SITE, output_type="ndarray")
    return np.union1d(np.flatnonzero(data.error_variance > 0), np.delete(firsts, twins[:, 1]))
