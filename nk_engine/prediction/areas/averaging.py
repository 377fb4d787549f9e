"""Means over areas in the data's unit, from nodes that stand for those areas."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.kriging.block_kriging import Blocks, SmallBlocks, block_means
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Prediction
from nk_engine.kriging.posterior import covariances_within
from nk_engine.kriging.tiled import TiledPredictor
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.options.outputs import Outputs
from nk_engine.prediction.errors.estimates import Estimate
from nk_engine.prediction.evaluation import Evaluator, Layers
from nk_engine.prediction.joint_errors import BackTransformed, ErrorSources, require_error_model
from nk_engine.prediction.targets import TargetBuilder

# With a transform, blocks of up to this many nodes have every pair's covariance computed.
_ALL_PAIRS = 1024
_GROUP = 256
_NODES_AT_ONCE, _PAIRS_AT_ONCE = 65_536, 1_048_576


class AreaMeans(NamedTuple):
    """Means and their error variances, with what decides the shape of their errors.

    `uniform` is the Kriging variance at the nodes, and `kept` the share that averaging leaves.
    """

    mean: Floats
    variance: Floats
    uniform: Floats
    kept: Floats

    @classmethod
    def normal(cls, mean: Floats, variance: Floats) -> AreaMeans:
        return cls(mean, np.maximum(variance, 0.0), np.ones(len(mean)), np.zeros(len(mean)))


def check_averaging(field: Field, outputs: Outputs) -> None:
    """Refuse or report what does not hold for a mean over an area."""
    require_error_model(field.method, "A mean over a cell, a polygon or an interval")
    if outputs.variance_of != "field":
        raise InputError(
            "--variance-of measurement describes one new reading at a point, not a mean over a "
            "cell, a polygon or an interval. Leave it out, or predict at points."
        )
    if (outputs.quantiles or outputs.exceed) and not field.transform.linear:
        if not field.transform.log_normal:
            raise InputError(
                f"With --transform {field.transform.name}, a mean over an area has no known "
                "distribution for --quantile or --exceed. Use --transform log, or average "
                "realizations from `simulate` over each area."
            )
        field.notes.info(
            "Quantiles and exceedance of a mean over an area are approximate: they are those of "
            "a log-normal distribution with its mean and variance."
        )


def area_layers(evaluator: Evaluator, means: AreaMeans | Prediction) -> Layers:
    """The layers that were asked for, from means and variances in the data's unit."""
    mean, variance, outputs = means.mean, means.variance, evaluator.outputs
    if evaluator.field.transform.linear:
        shapes = None
        if isinstance(means, AreaMeans) and (outputs.quantiles or outputs.exceed):
            shapes = evaluator.scale.field_shapes(means.uniform, means.kept)
        return evaluator.layers(Prediction(mean, variance), shapes=shapes)
    layers = {"prediction": mean, "variance": variance, "sd": np.sqrt(variance)}
    if outputs.quantiles or outputs.exceed:
        spread = np.log1p(variance / mean**2)
        layers = evaluator.layers(Prediction(np.log(mean) - 0.5 * spread, spread)) | layers
    return {name: layers[name] for name in outputs.layers}


class Averager:
    """Safe to call from several threads. `extra` is the nodes' `Targets.covariate_variance`."""

    def __init__(self, field: Field, targets: TargetBuilder) -> None:
        self._field, self._sources = field, ErrorSources(field, targets)
        self._plain = field.transform.linear and self._sources.scale.is_uniform
        self._small = [
            SmallBlocks(each)
            for each in self._sources.predictors
            if isinstance(each, FullPredictor | TiledPredictor)
        ]
        if len(self._small) < len(self._sources.predictors):
            self._small = []

    def of_equal_nodes(
        self, coords: Floats, design: Floats, extra: Floats, small: bool, congruent: bool
    ) -> AreaMeans:
        """Blocks of (b, s, d) `coords`. `small` ones hold few readings, and so fit in a tile."""
        count, size = coords.shape[:2]
        small, extra = small and bool(self._small), extra.reshape(count, size)
        if self._plain and small:
            sources = zip(self._small, self._sources.each(coords, design), strict=True)
            found = [(way.means(coords, own, congruent), by) for way, (_, own, by) in sources]
            variance = np.add.reduce([by * each.variance for each, by in found])
            return AreaMeans.normal(found[0][0].mean + self._field.offset, variance)
        if size <= (_GROUP if small or not self._field.transform.linear else _GROUP // 4):
            step = _PAIRS_AT_ONCE // size**2
            runs = (slice(start, start + step) for start in range(0, count, step))
            parts = [
                self._by_pairs(coords[run], design[run], extra[run], small, congruent)
                for run in runs
            ]
            return AreaMeans(*np.concatenate(parts, axis=1))
        shares, starts = np.full(count * size, 1.0 / size), np.arange(count + 1) * size
        blocks = Blocks(_flat(coords), _flat(design), shares, starts)
        return self.of_blocks(blocks, extra.ravel())

    def of_blocks(self, blocks: Blocks, extra: Floats) -> AreaMeans:
        if self._plain:
            mean, variance = self._of_sums(blocks, 1.0)
            return AreaMeans.normal(mean + self._field.offset, variance)
        if self._field.transform.linear:
            nodes = self._sources.at(blocks.coords, blocks.design, extra)
            mean, at_points, uniform = (
                np.add.reduceat(blocks.shares * each, blocks.starts[:-1])
                for each in (nodes.mean, nodes.variance, nodes.uniform)
            )
            variance = self._of_sums(blocks, nodes.factor).variance
            return AreaMeans(mean, variance, uniform, _share(variance, at_points))
        results = []
        for first, last in itertools.pairwise(blocks.starts):
            own = slice(first, last)
            coords, design, shares = (each[own] for each in blocks[:3])
            block = Blocks(coords, design, shares, np.array([0, last - first]))
            results.append(self._transformed(block, extra[own]))
        return AreaMeans.normal(*np.transpose(results))

    def _by_pairs(
        self, coords: Floats, design: Floats, extra: Floats, small: bool, congruent: bool
    ) -> AreaMeans:
        """From the covariance of every pair of nodes in each block."""
        (count, size), sources = coords.shape[:2], list(self._sources.each(coords, design))
        if small:
            ways = zip(self._small, sources, strict=True)
            means, within = zip(
                *(way.joint(coords, own, congruent) for way, (_, own, _) in ways), strict=True
            )
            variance = np.maximum(np.einsum("bss->bs", within[0]), 0.0)
            predicted = Prediction(means[0].ravel(), variance.ravel())
        else:
            within = tuple(covariances_within(each, coords, own) for each, own, _ in sources)
            predicted = self._field.predictor.predict(_flat(coords), _flat(design))
        nodes = self._sources.scaled(_flat(coords), predicted, extra.ravel())
        pairs, factor = within[0], nodes.factor.reshape(count, size)
        if not self._sources.scale.is_uniform:
            pairs *= np.einsum("bi,bj->bij", factor, factor)
        for more, (_, _, by) in zip(within[1:], sources[1:], strict=True):
            pairs += by * more
        if self._field.transform.linear:
            mean, at_points, uniform = (
                each.reshape(count, size).mean(axis=1)
                for each in (nodes.mean, nodes.variance, nodes.uniform)
            )
            variance = np.maximum(pairs.mean(axis=(1, 2)), 0.0)
            return AreaMeans(mean, variance, uniform, _share(variance, at_points))
        values = BackTransformed(self._field.transform, nodes.reading)
        rows = np.arange(count * size).reshape(count, size)
        variance = values.covariance(pairs, rows[:, :, None], rows[:, None]).mean(axis=(1, 2))
        return AreaMeans.normal(values.mean[rows].mean(axis=1), variance)

    def _of_sums(self, blocks: Blocks, factor: Floats | float) -> Prediction:
        """Sums over the blocks, in which the field's own error at each node has its `factor`."""
        _, *covariates = self._sources.each(blocks.coords, blocks.design)
        scaled = blocks._replace(shares=blocks.shares * factor)
        mean, variance = block_means(self._field.predictor, scaled)
        for predictor, design, by in covariates:
            variance += by * block_means(predictor, blocks._replace(design=design)).variance
        return Prediction(mean, variance)

    def _nodes(
        self, blocks: Blocks, extra: Floats, rows: slice | np.ndarray = slice(None)
    ) -> tuple[Estimate, BackTransformed]:
        nodes = self._sources.at(blocks.coords[rows], blocks.design[rows], extra[rows])
        return nodes, BackTransformed(self._field.transform, nodes.reading)

    def _transformed(self, block: Blocks, extra: Floats) -> tuple[float, float]:
        """One block. In a large one the variance is split by the terms of `BackTransformed`.

        The first term is that of a weighted sum, and is exact. The others are small and fade
        quickly with distance: they are exact within groups of nodes, and sampled between groups.
        """
        shares, count = block.shares, len(block.shares)
        if count <= _ALL_PAIRS:
            (found, values), nodes = self._nodes(block, extra), np.arange(count)
            gaussian = self._sources.within(block.coords, block.design, found.factor)
            matrix = values.covariance(gaussian, nodes[:, None], nodes)
            return float(shares @ values.mean), float(shares @ matrix @ shares)

        mean, variance, slope, factor = 0.0, 0.0, np.empty(count), np.empty(count)
        for start in range(0, count, _NODES_AT_ONCE):
            run = slice(start, start + _NODES_AT_ONCE)
            found, values = self._nodes(block, extra, run)
            mean += float(shares[run] @ values.mean)
            slope[run], factor[run] = values.slope, found.factor
            for first in range(0, len(values.mean), _GROUP):
                nodes = np.arange(first, min(first + _GROUP, len(values.mean)))
                own = start + nodes
                gaussian = self._sources.within(block.coords[own], block.design[own], factor[own])
                higher = _higher_terms(values, gaussian, nodes)
                variance += float(shares[own] @ higher @ shares[own])
        variance += self._between_groups(block, extra, np.abs(shares * slope * factor))
        first_term = self._of_sums(block._replace(shares=shares * slope), factor)
        return mean, variance + first_term.variance[0]

    def _between_groups(self, block: Blocks, extra: Floats, importance: Floats) -> float:
        if not importance.any():
            return 0.0
        # One node from each stretch of equal importance, which stands for that stretch.
        running, stretches = np.cumsum(importance), _ALL_PAIRS // 2
        marks = (np.arange(stretches) + np.random.default_rng(0).random(stretches)) / stretches
        chosen = np.searchsorted(running, marks * running[-1])
        shares = block.shares[chosen] / importance[chosen] * running[-1] / stretches
        found, values = self._nodes(block, extra, chosen)
        gaussian = self._sources.matrix(block.coords[chosen], block.design[chosen], found.factor)
        higher = _higher_terms(values, gaussian, np.arange(stretches))
        group = chosen // _GROUP
        return float(shares @ (higher * (group[:, None] != group)) @ shares)


def _flat(array: Floats) -> Floats:
    return array.reshape(array.shape[0] * array.shape[1], array.shape[2])


def _share(part: Floats, whole: Floats) -> Floats:
    return np.minimum(part / np.maximum(whole, 1e-300), 1.0)


def _higher_terms(values: BackTransformed, gaussian: Floats, nodes: np.ndarray) -> Floats:
    slope = values.slope[nodes]
    return values.covariance(gaussian, nodes[:, None], nodes) - np.outer(slope, slope) * gaussian
