"""Means over areas in the data's unit, from nodes that stand for those areas."""

from __future__ import annotations

import itertools

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.kriging.block_kriging import Blocks, SmallBlocks, block_means
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Prediction
from nk_engine.kriging.tiled import TiledPredictor
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.options.outputs import Outputs
from nk_engine.prediction.evaluation import Evaluator, Layers
from nk_engine.prediction.joint_errors import BackTransformed, ErrorSources, require_error_model
from nk_engine.prediction.targets import TargetBuilder

# With a transform, blocks of up to this many nodes have every pair's covariance computed.
_ALL_PAIRS = 1024
_GROUP = 256
_NODES_AT_ONCE = 65_536


def check_averaging(field: Field, outputs: Outputs) -> None:
    """Refuse or report what does not hold for a mean over an area."""
    require_error_model(field.method, "A mean over a cell or a polygon")
    if outputs.variance_of != "field":
        raise InputError(
            "--variance-of measurement describes one new reading at a point, not a mean over a "
            "cell or a polygon. Leave it out, or predict at points."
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
    if field.runtime.scheduler is not None:
        field.notes.warn("Means over areas are computed on this machine: --scheduler was not used.")


def area_layers(evaluator: Evaluator, means: Prediction) -> Layers:
    """The layers that were asked for, from means and variances in the data's unit."""
    mean, variance = means
    if evaluator.field.transform.linear:
        return evaluator.layers(means)
    layers = {"prediction": mean, "variance": variance, "sd": np.sqrt(variance)}
    if evaluator.outputs.quantiles or evaluator.outputs.exceed:
        spread = np.log1p(variance / mean**2)
        layers = evaluator.layers(Prediction(np.log(mean) - 0.5 * spread, spread)) | layers
    return {name: layers[name] for name in evaluator.outputs.layers}


class Averager:
    """Safe to call from several threads. `extra` is the nodes' `Targets.covariate_variance`."""

    def __init__(self, field: Field, targets: TargetBuilder) -> None:
        self._field, self._sources = field, ErrorSources(field, targets)
        self._small = [
            SmallBlocks(each) if isinstance(each, FullPredictor | TiledPredictor) else None
            for each in self._sources.predictors
        ]

    def of_equal_nodes(
        self, coords: Floats, design: Floats, extra: Floats, small: bool, congruent: bool
    ) -> Prediction:
        """Blocks of (b, s, d) `coords`. `small` ones hold few readings, and so fit in a tile."""
        count, size = coords.shape[:2]
        flat = Blocks(
            coords.reshape(count * size, -1),
            design.reshape(count * size, design.shape[2]),
            np.full(count * size, 1.0 / size),
            np.arange(count + 1) * size,
        )
        if not self._field.transform.linear and size <= _GROUP:
            values = self._back_transformed(flat, extra.ravel())
            nodes = np.arange(count * size).reshape(count, size)
            within = self._sources.within(coords, design)
            variance = values.covariance(within, nodes[:, :, None], nodes[:, None]).mean(
                axis=(1, 2)
            )
            return Prediction(values.mean[nodes].mean(axis=1), np.maximum(variance, 0.0))
        if not self._field.transform.linear or not small or None in self._small:
            return self.of_blocks(flat, extra.ravel())
        sources = zip(self._small, self._sources.each(coords, design), strict=True)
        return self._combined(
            [
                (way.means(coords, own, congruent), factor)
                for way, (_, own, factor) in sources
                if way
            ]
        )

    def of_blocks(self, blocks: Blocks, extra: Floats) -> Prediction:
        if self._field.transform.linear:
            return self._linear(blocks)
        results = []
        for first, last in itertools.pairwise(blocks.starts):
            own = slice(first, last)
            coords, design, shares = (each[own] for each in blocks[:3])
            block = Blocks(coords, design, shares, np.array([0, last - first]))
            results.append(self._transformed(block, extra[own]))
        mean, variance = np.transpose(results)
        return Prediction(mean, np.maximum(variance, 0.0))

    def _linear(self, blocks: Blocks) -> Prediction:
        sources = self._sources.each(blocks.coords, blocks.design)
        return self._combined(
            [(block_means(each, blocks._replace(design=own)), by) for each, own, by in sources]
        )

    def _combined(self, results: list[tuple[Prediction, float]]) -> Prediction:
        variance = np.add.reduce([factor * each.variance for each, factor in results])
        return Prediction(results[0][0].mean + self._field.offset, variance)

    def _back_transformed(
        self, blocks: Blocks, extra: Floats, rows: slice | np.ndarray = slice(None)
    ) -> BackTransformed:
        gaussian = self._sources.gaussian(blocks.coords[rows], blocks.design[rows], extra[rows])
        return BackTransformed(self._field.transform, gaussian)

    def _transformed(self, block: Blocks, extra: Floats) -> tuple[float, float]:
        """One block. In a large one the variance is split by the terms of `BackTransformed`.

        The first term is that of a weighted sum, and is exact. The others are small and fade
        quickly with distance: they are exact within groups of nodes, and sampled between groups.
        """
        shares, count = block.shares, len(block.shares)
        if count <= _ALL_PAIRS:
            values, nodes = self._back_transformed(block, extra), np.arange(count)
            gaussian = self._sources.within(block.coords[None], block.design[None])[0]
            matrix = values.covariance(gaussian, nodes[:, None], nodes)
            return float(shares @ values.mean), float(shares @ matrix @ shares)

        mean, variance, slope = 0.0, 0.0, np.empty(count)
        for start in range(0, count, _NODES_AT_ONCE):
            run = slice(start, start + _NODES_AT_ONCE)
            values = self._back_transformed(block, extra, run)
            mean, slope[run] = mean + float(shares[run] @ values.mean), values.slope
            for first in range(0, len(values.mean), _GROUP):
                nodes = np.arange(first, min(first + _GROUP, len(values.mean)))
                own = start + nodes
                gaussian = self._sources.within(block.coords[None, own], block.design[None, own])
                higher = _higher_terms(values, gaussian[0], nodes)
                variance += float(shares[own] @ higher @ shares[own])
        variance += self._between_groups(block, extra, np.abs(shares * slope))
        return mean, variance + self._linear(block._replace(shares=shares * slope)).variance[0]

    def _between_groups(self, block: Blocks, extra: Floats, importance: Floats) -> float:
        if not importance.any():
            return 0.0
        # One node from each stretch of equal importance, which stands for that stretch.
        running, stretches = np.cumsum(importance), _ALL_PAIRS // 2
        marks = (np.arange(stretches) + np.random.default_rng(0).random(stretches)) / stretches
        chosen = np.searchsorted(running, marks * running[-1])
        shares = block.shares[chosen] / importance[chosen] * running[-1] / stretches
        gaussian = self._sources.matrix(block.coords[chosen], block.design[chosen])
        values = self._back_transformed(block, extra, chosen)
        higher = _higher_terms(values, gaussian, np.arange(stretches))
        group = chosen // _GROUP
        return float(shares @ (higher * (group[:, None] != group)) @ shares)


def _higher_terms(values: BackTransformed, gaussian: Floats, nodes: np.ndarray) -> Floats:
    slope = values.slope[nodes]
    return values.covariance(gaussian, nodes[:, None], nodes) - np.outer(slope, slope) * gaussian
