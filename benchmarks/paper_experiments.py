"""The experiments of Bachoc, Durrande, Rullière and Chevalier, repeated with this engine.

Every predictor is linear in the data, so its mean squared error is computed, not sampled.

python -m benchmarks.paper_experiments docs/images
"""

from __future__ import annotations

import argparse
import io
import itertools
import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.block_kriging import Blocks, block_means
from nk_engine.kriging.cluster_models import kmeans_clusters
from nk_engine.kriging.committees import CommitteePredictor
from nk_engine.kriging.conditional_fields import Ensemble, Simulator
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Observations, Predictor, TrendEstimate
from nk_engine.kriging.pointwise import PointwisePredictor
from nk_engine.kriging.posterior import error_covariance
from nk_engine.kriging.tiled import TiledPredictor

NO_TREND = TrendEstimate(np.empty(0), np.empty((0, 0)))
RULES = ("poe", "gpoe", "bcm", "rbcm", "spv")
STYLES = {
    "poe": ("#d55e00", "v-"),
    "gpoe": ("#e69f00", "^-"),
    "bcm": ("#cc79a7", "s-"),
    "rbcm": ("#8c564b", "D-"),
    "spv": ("#009e73", "x-"),
    "pointwise": ("#0072b2", "o-"),
    "tiled": ("#56b4e9", "+--"),
    "full": ("black", ":"),
}
GROUPS = (10, 20, 40, 70, 100, 160)
MOST_FOR_FULL = 1600
# The kernel, and the noise variance that stands for none. A and B are the paper's experiments,
# and C follows its proof of inconsistency.
EXPERIMENTS = {
    "A: uniform": (Structure("matern32", 1.0, 0.1), 1e-9),
    "B: beta(10, 10)": (Structure("matern32", 1.0, 0.2), 1e-10),
    "C: sparse near the target": (Structure("exponential", 1.0, 0.5), 1e-10),
}
NOISE = 0.01
DISORDER = (0.0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)


def readings(coords: Floats, noise: float = 0.0, values: Floats | None = None) -> Observations:
    count = len(coords)
    values = np.zeros(count) if values is None else values
    return Observations(coords, values, np.full(count, noise), np.empty((count, 0)))


def variance_of(predictor: Predictor, targets: Floats) -> Floats:
    return predictor.predict(targets, targets[:, :0]).variance


def layout(name: str, groups: int, random: np.random.Generator) -> tuple[Floats, Integers]:
    """`groups`² points on [0, 1], in groups of consecutive ones."""
    count = groups**2
    if not name.startswith("C"):
        shape = 1.0 if name.startswith("A") else 10.0
        return np.sort(random.beta(shape, shape, count)), np.arange(count) // groups
    # The points around the target grow dense too, but as the fourth root of their total number.
    few = 2 * round(math.sqrt(groups) / 2)
    many = np.sort(random.uniform(0.0, 0.6, count - few))
    x = np.append(many, 0.6 + 0.4 * (np.arange(few) + 0.5) / few)
    return x, np.append(np.arange(count - few) // groups, np.full(few, groups))


def errors_at(x: Floats, labels: Integers, model: Covariance, noise: float) -> dict[str, float]:
    """Each method's true mean squared error at 0.8."""
    data = readings(np.column_stack([x, np.zeros(len(x))]), noise)
    target = np.array([[0.8, 0.0]])
    node = Blocks(target, target[:, :0], np.ones(1), np.array([0, 1]))
    errors = {"tiled": block_means(TiledPredictor(data, model, NO_TREND), node).variance[0]}
    committee = CommitteePredictor(data, model, labels, NO_TREND, RULES[0])
    for rule in RULES:
        committee.rule = rule
        errors[rule] = block_means(committee, node).variance[0]
    errors["pointwise"] = variance_of(PointwisePredictor(data, model, labels), target)[0]
    if len(x) <= MOST_FOR_FULL:
        errors["full"] = variance_of(FullPredictor(data, model), target)[0]
    return errors


def consistency(repeats: int) -> Figure:
    figure = Figure((11.5, 6.4), layout="constrained")
    cases = itertools.product((False, True), EXPERIMENTS)
    for axes, (noisy, name) in zip(figure.subplots(2, 3).flat, cases, strict=True):
        random, (structure, least) = np.random.default_rng(0), EXPERIMENTS[name]
        model, noise = Covariance((structure,)), NOISE if noisy else least
        curves: dict[str, dict[int, float]] = {method: {} for method in STYLES}
        for groups in GROUPS:
            # C's layouts hardly differ where it matters.
            count = 1 if name.startswith("C") else repeats
            runs = [errors_at(*layout(name, groups, random), model, noise) for _ in range(count)]
            for method in runs[0]:
                curves[method][groups**2] = float(np.median([run[method] for run in runs]))
        title = f"{name}, {'noisy' if noisy else 'no noise'}"
        print(title)
        for method, curve in curves.items():
            colour, style = STYLES[method]
            axes.loglog(list(curve), list(curve.values()), style, c=colour, ms=4, label=method)
            print(
                f"  {method:10}", *(f"{n}: {error:.2e}" for n, error in curve.items()), flush=True
            )
        axes.set(title=title, xlabel="points", ylabel="mean squared error at 0.8")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def shuffled(labels: Integers, chance: float, random: np.random.Generator) -> Integers:
    """Each point in turn swaps its group, with this chance, with a point taken at random."""
    labels = labels.copy()
    for point in np.flatnonzero(random.random(len(labels)) < chance):
        other = random.integers(len(labels))
        labels[point], labels[other] = labels[other], labels[point]
    return labels


def disorder(repeats: int) -> Figure:
    figure = Figure((9.0, 6.0), layout="constrained")
    cases = itertools.product((1, 5), ("exponential", "gaussian"))
    for axes, (dimension, kernel) in zip(figure.subplots(2, 2).flat, cases, strict=True):
        random, side = np.random.default_rng(0), round(1024 ** (1 / dimension))
        steps = np.indices((side,) * dimension).reshape(dimension, -1).T
        data, targets = readings((steps + 0.5) / side), random.random((200, dimension))
        # Neighbours have a correlation of one half.
        apart = math.log(2.0) if kernel == "exponential" else math.sqrt(2.0 * math.log(2.0))
        model = Covariance((Structure(kernel, 1.0, 1.0 / (side * apart)),))
        best = steps[:, 0] // 32 if dimension == 1 else steps // 2 @ 2 ** np.arange(5)
        full = variance_of(FullPredictor(data, model), targets).mean()
        print(f"dimension {dimension}, {kernel}: full {full:.4f}")
        starts = (
            ("best clusters", best, "o-"),
            ("k-means", kmeans_clusters(data.coords, 32), "x--"),
        )
        for name, labels, style in starts:
            curve = [
                np.mean(
                    [
                        variance_of(PointwisePredictor(data, model, each), targets)
                        for each in (shuffled(labels, chance, random) for _ in range(repeats))
                    ]
                )
                for chance in DISORDER
            ]
            axes.plot(DISORDER, curve, style, ms=4, label=name)
            print(f"  {name:14}", *(f"{each / full:.4f}" for each in curve), flush=True)
        axes.axhline(full, c="black", ls=":", label="full")
        title = f"{kernel}, dimension {dimension}"
        axes.set(title=title, xlabel="chance of a swap", ylabel="mean squared error")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def five_points() -> Figure:
    x, line = np.array([0.1, 0.3, 0.5, 0.7, 0.9]), np.linspace(-0.2, 1.2, 281)
    data = readings(x[:, None], values=np.sin(2.0 * np.pi * x) + x)
    model, labels = Covariance((Structure("gaussian", 1.0, 0.2),)), np.array([0, 0, 0, 1, 1])
    targets, design = line[:, None], np.empty((len(line), 0))
    nested = PointwisePredictor(data, model, labels)
    mean, variance = nested.predict(targets, design)
    full = FullPredictor(data, model).predict(targets, design)
    sub_models = [FullPredictor(data.take(labels == each), model) for each in (0, 1)]
    best = np.min([variance_of(each, targets) for each in sub_models], axis=0)
    weights = np.asarray(nested.weights(targets, design).on_values)
    # The aggregated process is the predictor plus an independent replicate of its error.
    prior = weights @ model.between(data.coords, data.coords) @ weights.T
    change = prior + error_covariance(nested, targets, design) - model.between(targets, targets)
    print(
        f"five points, largest differences: mean {np.abs(mean - full.mean).max():.3f}, "
        f"variance {(variance - full.variance).max():.4f}, prior {np.abs(change).max():.3f}"
    )

    figure = Figure((11.0, 3.5), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    simulator = Simulator(nested, NO_TREND, 0.005, (0,))
    paths = Ensemble(nested, map(simulator.draw, range(8)), 8).at(targets, design)
    half = 1.96 * np.sqrt(variance)
    left.fill_between(line, mean - half, mean + half, color="#cfe3f2", lw=0)
    left.plot(line, paths.T, c="grey", lw=0.5)
    left.plot(line, mean, c="#0072b2", label="pointwise")
    for sign in (-1.96, 0.0, 1.96):
        bound = full.mean + sign * np.sqrt(full.variance)
        left.plot(line, bound, "--", c="#d55e00", lw=1, label=None if sign else "full")
    left.scatter(x, data.values, c=np.where(labels, "white", "black"), ec="black", zorder=3)
    left.set(title="Mean, 95 % band and realizations", xlabel="x")
    middle.plot(line, variance - full.variance, c="#0072b2", label="pointwise")
    middle.plot(line, best - full.variance, "--", c="#009e73", label="best\nsub-model")
    middle.set(title="Variance above full Kriging's", xlabel="x")
    left.legend(frameon=False, loc="lower center")
    middle.legend(frameon=False, loc="upper left")
    limit, extent = np.abs(change).max(), (line[0], line[-1]) * 2
    image = right.imshow(
        change, cmap="RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=extent
    )
    right.plot(*np.meshgrid(x, x), "k.", ms=3)
    right.set(title="Aggregated prior less the kernel", xlabel="x", ylabel="x′")
    figure.colorbar(image)
    return figure


def save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    picture = Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    picture.save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the figures go")
    parser.add_argument("--repeats", type=int, default=11, help="random layouts for each result")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    save(five_points(), arguments.folder / "paper-five-points.png")
    save(disorder(arguments.repeats), arguments.folder / "paper-disorder.png")
    save(consistency(arguments.repeats), arguments.folder / "paper-consistency.png")


if __name__ == "__main__":
    main()
