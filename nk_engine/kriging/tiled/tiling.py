"""A survey's tiles, and the way from any of them to its solved system."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.tiled import efforts
from nk_engine.kriging.tiled.blend import Shares, home_tiles, share_targets
from nk_engine.kriging.tiled.neighbourhoods import find_neighbourhoods
from nk_engine.kriging.tiled.pooled_readings import PooledSurvey
from nk_engine.kriging.tiled.probes import Snap, fills_a_volume, place_probes
from nk_engine.kriging.tiled.solved_tiles import Shelf, Solved, solve_tiles
from nk_engine.kriging.tiled.strata import find_strata
from nk_engine.kriging.tiled.tile_solver import apply_jointly, apply_tiles, smooth_in_tiles
from nk_engine.kriging.tiled.tile_system import Sites
from nk_engine.kriging.tiled.tiles import FAULTED_CUTS, SURFACE_CUTS, VOLUME_CUTS, build_tiles

_TILES_IN_A_RUN = 128
# In a volume, each cheaper effort will do if its variance on a few tiles is this near the best.
_TRIAL_TILES, _NEAR_ENOUGH = 12, (1.005, 1.012)


class Tiling:
    """Depends on the places and noise of the readings, and not on their values."""

    def __init__(self, survey: PooledSurvey, covariance: Covariance, snap: Snap | None) -> None:
        self._frame, self._points, self._snap = survey.frame, survey.points, snap
        self._sites = Sites.of(covariance, survey.sites.coords, survey.sites.error_variance)
        self._volume = fills_a_volume(survey.frame, snap)
        faulted = len(survey.frame.matrix) > survey.frame.axes
        cuts = VOLUME_CUTS if self._volume else FAULTED_CUTS if faulted else SURFACE_CUTS
        self._tiles = build_tiles(survey.points, cuts)
        self._strata = find_strata(survey, covariance) if self._volume else []
        self._shelf = Shelf(len(self._tiles.child)) if self._volume else None
        if self._volume:
            self._efforts = np.array([self._least_effort()])
            self._effort_of = np.zeros(len(self._tiles.child), dtype=np.int8)
        else:
            self._efforts = np.array(efforts.AMONG_FAULTS if faulted else efforts.ON_A_SURFACE)
            self._effort_of = efforts.surface_efforts(self._tiles)

    def runs(self, coords: Floats) -> list[Shares]:
        """The targets' shares in their tiles, a few tiles at a time."""
        return _in_runs(share_targets(self._tiles, self._frame.positions(coords)))

    def home_runs(self, sites: slice) -> list[Shares]:
        """The same for some of the sites, each wholly in its own tile."""
        return _in_runs(home_tiles(self._tiles, self._points.positions[sites]))

    def solved(self, chosen: Integers) -> Solved:
        def solve(some: Integers) -> Solved:
            return self._solve(some, self._efforts[self._effort_of[some]])

        return self._shelf.fetch(chosen, solve) if self._shelf else solve(chosen)

    def smooth(self, coords: Floats, columns: Floats) -> Floats:
        """As `smooth_in_tiles`."""
        runs = self.runs(coords if coords.ndim == 2 else coords.mean(axis=1))
        solved = ((self.solved(run.tiles), run) for run in runs)
        return smooth_in_tiles(solved, self._sites, coords, columns)

    def jointly(self, coords: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """For groups of (b, s, d) `coords`: ``w'columns``, and minus the covariance explained."""
        coords = np.require(coords, np.float64, ["C", "W"])
        count, size = coords.shape[:2]
        smoothed, change = np.zeros((count, size, columns.shape[1])), np.zeros((count, size, size))
        for run in self.runs(coords.mean(axis=1)):
            apply_jointly(
                self.solved(run.tiles), self._sites, columns, run, coords, smoothed, change
            )
        return smoothed, change

    def add_own_terms(self, run: Shares, first: int, columns: Floats, out: Floats) -> None:
        """Add ``[K⁻¹ columns, diagonal of K⁻¹]`` to `out`, for sites counted from `first`."""
        sites = self._sites
        apply_tiles(self.solved(run.tiles), sites, columns, run, sites.coords, 0, out, first)

    def _probes(self, chosen: Integers) -> Floats:
        lower, upper = self._tiles.lower[chosen], self._tiles.upper[chosen]
        return place_probes(lower, upper, self._frame, self._snap, self._volume)

    def _solve(self, chosen: Integers, table: Floats) -> Solved:
        reach = self._tiles.outer_lower[chosen], self._tiles.outer_upper[chosen]
        nearby = find_neighbourhoods(self._points, *reach, table)
        if more := int(efforts.Effort(*table[0]).strata):
            for strata in self._strata:
                nearby = strata.added_to(nearby, *reach, more)
        return solve_tiles(self._sites, nearby, self._probes(chosen))

    def _least_effort(self) -> efforts.Effort:
        sites, count = self._sites, len(self._sites.noise)
        sample = ((np.arange(_TRIAL_TILES) + 0.5) * count / _TRIAL_TILES).astype(np.int64)
        homes = home_tiles(self._tiles, self._points.positions[sample])
        probes = self._probes(homes.tiles)
        # Drawn towards a reading, since much of a tile can lie outside the survey.
        targets = 0.6 * probes + 0.4 * sites.coords[sample[homes.targets[homes.starts[:-1]]], None]
        targets = targets.reshape(-1, probes.shape[2])
        if self._snap is not None:
            targets = np.ascontiguousarray(self._snap(targets))
        rows = np.arange(len(targets), dtype=np.int64)
        run = Shares(
            homes.tiles, np.append(rows[:: probes.shape[1]], len(rows)), rows, np.ones(len(rows))
        )

        def variance(effort: efforts.Effort) -> float:
            solved = self._solve(run.tiles, np.tile(np.array(effort), (len(run.tiles), 1)))
            explained = np.zeros((len(rows), 1))
            apply_tiles(solved, sites, np.empty((count, 0)), run, targets, 1, explained)
            return float(sites.sills.sum() - explained.mean())

        *cheaper, best = efforts.IN_A_VOLUME
        limits = np.array(_NEAR_ENOUGH) * variance(best)
        tried = zip(cheaper, limits, strict=True)
        return next((effort for effort, limit in tried if variance(effort) <= limit), best)


def _in_runs(shares: Shares) -> list[Shares]:
    return [
        shares._replace(
            tiles=shares.tiles[first : first + _TILES_IN_A_RUN],
            starts=shares.starts[first : first + _TILES_IN_A_RUN + 1],
        )
        for first in range(0, len(shares.tiles), _TILES_IN_A_RUN)
    ]
