"""A run of tiles with their targets: the unit of work, in this process or on another machine."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.kriging.tiled.blend import Shares
from nk_engine.kriging.tiled.neighbourhoods import Neighbourhoods
from nk_engine.kriging.tiled.sub_models import set_up_tile, work_space
from nk_engine.kriging.tiled.tile_solver import apply_tiles
from nk_engine.kriging.tiled.tile_system import Sites


@dataclass(frozen=True)
class Batch:
    shares: Shares
    nearby: Neighbourhoods
    probes: Floats

    def apply(
        self, sites: Sites, columns: Floats, targets: Floats, support: int, out: Floats
    ) -> None:
        system, scratch = work_space(sites, self.nearby, columns.shape[1])
        apply_tiles(
            system,
            scratch,
            sites,
            columns,
            self.nearby,
            self.probes,
            self.shares,
            targets,
            support,
            out,
        )

    def whitened_loadings(
        self, sites: Sites
    ) -> Iterator[tuple[Integers, Floats, Integers, Floats]]:
        """For each tile: its targets, their fractions, its member sites, and L⁻¹Λ over those."""
        from scipy.linalg import solve_triangular

        system, scratch = work_space(sites, self.nearby, 0)
        for tile, (start, stop) in enumerate(itertools.pairwise(self.shares.starts)):
            count = set_up_tile(system, scratch, sites, self.nearby, tile, self.probes)
            size = system.starts[count]
            loadings = np.zeros((count, size))
            loadings[system.owner[:size], np.arange(size)] = system.loading[:size]
            inverted = np.diag(system.factor)[:count]
            used = inverted > 0.0
            factor = np.tril(system.factor[:count, :count], -1)[np.ix_(used, used)]
            factor += np.diag(1.0 / inverted[used])
            yield (
                self.shares.targets[start:stop],
                self.shares.fractions[start:stop],
                system.point[:size].copy(),
                solve_triangular(factor, loadings[used], lower=True, check_finite=False),
            )
