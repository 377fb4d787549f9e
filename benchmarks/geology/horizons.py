"""Synthetic faulted horizons, whose throw has nothing of the model's own shape.

A throw is elliptical, triangular or a skewed bell along strike. Most of it drops the hanging wall,
and it dies away exponentially on both sides.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from nk_engine.arrays import Floats

SIDE, CRS = 10_000.0, "EPSG:32633"
CORNER = np.array([500_000.0, 5_000_000.0])
PROFILES: list[Callable[[Floats], Floats]] = [
    lambda t: np.sqrt(1.0 - t * t),
    lambda t: 1.0 - np.abs(t),
    lambda t: (1.0 - t * t) ** 2 * (1.0 + 0.6 * t),
]


class Fault(NamedTuple):
    """`bend` bows the trace. Lengths are in metres."""

    centre: complex
    strike: complex
    half_length: float
    bend: float
    throw: float
    profile: int

    def trace(self) -> Any:
        t = np.linspace(-1.0, 1.0, 41)
        points = self.centre + self.strike * self.half_length * (t + 1j * self.bend * t * t)
        return shapely.linestrings(np.column_stack([points.real, points.imag]) + CORNER)

    def displacement(self, xy: Floats) -> Floats:
        local = (xy[:, 0] + 1j * xy[:, 1] - self.centre) / self.strike / self.half_length
        t = np.clip(local.real, -1.0, 1.0)
        across = local.imag - self.bend * t * t
        # The throw's outline blurs with distance from the trace, and so spreads round the tips.
        blurred = (local.real[:, None] + np.abs(across)[:, None] * np.linspace(-0.7, 0.7, 15)).T
        along = PROFILES[self.profile](np.clip(blurred, -1.0, 1.0)).mean(axis=0)
        share = np.where(across > 0.0, -0.75, 0.25)
        return self.throw * along * share * np.exp(-np.abs(across) / 0.8)


class Horizon:
    def __init__(self, seed: int, faults: int = 3, throw: float = 60.0, length: float = 6000.0):
        self._rng = rng = np.random.default_rng(seed)
        self._waves = rng.standard_t(5, (300, 2)) / 2500.0, rng.uniform(0, 2 * np.pi, 300)
        self.faults = [
            Fault(
                complex(*rng.uniform(0.15, 0.85, 2) * SIDE),
                np.exp(2j * np.pi * rng.random()),
                0.5 * length * rng.uniform(0.6, 1.4),
                rng.uniform(-0.15, 0.15),
                throw * rng.uniform(0.5, 1.5),
                number % len(PROFILES),
            )
            for number in range(faults)
        ]

    @property
    def traces(self) -> gpd.GeoSeries:
        return gpd.GeoSeries([each.trace() for each in self.faults], crs=CRS)

    def at(self, xy: Floats) -> Floats:
        local, (frequencies, phases) = xy - CORNER, self._waves
        height = np.zeros(len(xy))
        for rows in np.array_split(np.arange(len(xy)), len(xy) // 20_000 + 1):
            height[rows] = 0.8 * np.cos(local[rows] @ frequencies.T + phases).sum(axis=1)
        for fault in self.faults:
            near = np.abs(local @ np.array([1, 1j]) - fault.centre) < 8.0 * fault.half_length
            height[near] += fault.displacement(local[near])
        return height

    def wells(self, count: int, noise: float = 0.3) -> gpd.GeoDataFrame:
        xy = CORNER + SIDE * self._rng.random((count, 2))
        top = self.at(xy) + noise * self._rng.standard_normal(count)
        return gpd.GeoDataFrame({"top": top}, geometry=gpd.points_from_xy(*xy.T), crs=CRS)
