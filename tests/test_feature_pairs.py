"""Every pair of features meets in some run, and in each run all the products must agree.

A new feature joins by a name in FEATURES and its lines in `Run`.
"""

import itertools
import random

import geopandas as gpd
import numpy as np
import pytest
import shapely

from nk_engine import NestedKriging
from tests import oracle, scenes

FEATURES = (
    *("errors", "raster", "classes", "kriged covariate", "transform", "lon/lat", "local", "tiled"),
    *("faults", "domain", "batch", "depth", "suspects", "where", "dask"),
)
CELL, REALIZATIONS, LEVEL = 125.0, 80, 4.0
# Cells and the domains' edge line up, since a cell belongs wholly to the domain at its centre.
BOUNDS = (*(scenes.CORNER + 250), *(scenes.CORNER + 750))
pytestmark = pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")


def covering_runs():
    """Greedily, few sets of features that hold every pair, each of them at most two thirds."""
    rng, wanted, runs = random.Random(0), set(itertools.combinations(FEATURES, 2)), []
    while wanted:
        tries = [sorted(rng.sample(FEATURES, 9), key=FEATURES.index) for _ in range(300)]
        runs.append(max(tries, key=lambda run: len(wanted & set(itertools.combinations(run, 2)))))
        wanted -= set(itertools.combinations(runs[-1], 2))
    return runs


def halves(name, axis):
    lows = [scenes.CORNER - 100, scenes.CORNER - 100 + 600 * np.eye(2)[axis]]
    boxes = [shapely.box(*low, *(low + 1200 - 600 * np.eye(2)[axis])) for low in lows]
    return gpd.GeoDataFrame({name: ["a", "b"]}, geometry=boxes, crs=scenes.UTM)


class Run:
    def __init__(self, on, folder, client):
        rng = np.random.default_rng(len("".join(on)))
        holes = 50 if "depth" in on else 200
        local = np.repeat(1000 * rng.random((holes, 2)), 200 // holes, axis=0)
        depth = np.tile([1.0, 3.0, 5.0, 7.0], 50) * ("depth" in on)
        (east, north), sd = local.T, rng.uniform(0.1, 0.4, 200) * ("errors" in on)
        k = oracle.kernel("matern32", 1.0, 220.0)
        z = oracle.sample(k, np.column_stack([local, 40 * depth]), 0.02 + sd**2, rng)
        z *= 0.4 + 1.2e-3 * east if "local" in on else 1.0
        self.settings = {"uncertainty": "local" if "local" in on else "uniform", "threads": 1}
        self.fit, self.level, columns, covariates = {}, {}, {}, {}
        if "raster" in on:
            corner = scenes.CORNER + np.array([-100, 1100])
            ramp = np.add.outer(np.linspace(1, 0, 60), np.linspace(0, 1, 60) ** 2)
            path = scenes.write_raster(folder / "h.tif", ramp, *corner, 20)
            covariates["h"], z = path, z + north / 1200 + (east / 1200) ** 2
        if "classes" in on:
            halves("rock", 1).to_file(folder / "rock.gpkg")
            covariates["rock"], z = folder / "rock.gpkg", z + (north > 500)
        if "kriged covariate" in on:
            columns["wet"] = np.sin(east / 170) + 0.1 * rng.normal(size=200)
            covariates["wet"], z = None, z + 0.7 * columns["wet"]
        if "faults" in on:
            trace = shapely.LineString(scenes.CORNER + np.array([[-50, 300], [1050, 410]]))
            gpd.GeoSeries([trace], crs=scenes.UTM).to_file(folder / "faults.gpkg")
            self.fit["faults"], z = folder / "faults.gpkg", z + 2.0 * (north > 305 + 0.1 * east)
        if "domain" in on:
            halves("unit", 0).to_file(folder / "unit.gpkg")
            self.fit["domain"], z = {"unit": folder / "unit.gpkg"}, z + 1.5 * (east > 500)
        if "batch" in on:
            columns["lab"] = rng.integers(0, 6, 200)
            self.fit["batch"], z = "lab", z + rng.normal(0, 0.8, 6)[columns["lab"]]
        if "suspects" in on:
            self.settings["suspects"], z[33] = "drop", z[33] + 12
        if "where" in on:
            columns["year"] = np.where(np.arange(200) % 20, 2024, 1999)
            self.fit["where"], z = "year > 2000", z + 9 * (columns["year"] < 2000)
        if "transform" in on:
            self.settings["transform"], z = "log", np.exp(0.3 * z)
            sd = 0.3 * sd * z
        if "errors" in on:
            self.fit["error"], columns["sd"] = "sd", sd
        if "depth" in on:
            self.fit["depth"], columns["d"], self.level = "d", depth, {"level": LEVEL}
        self.settings["method"] = "tiled" if "tiled" in on else "full"
        self.settings["scheduler"] = client if "dask" in on else None
        self.points = scenes.layer(scenes.CORNER + local, z=z, **columns)
        if "lon/lat" in on:
            self.points = self.points.to_crs(4326)
        self.model = NestedKriging(**self.settings)
        self.model.fit(self.points, "z", covariates=covariates, **self.fit)
        self.grid = {"bounds": BOUNDS, "grid_crs": scenes.UTM, "cell": CELL, **self.level}

    def at(self, xy):
        return scenes.layer(xy, **({"d": np.full(len(xy), LEVEL)} if self.level else {}))


@pytest.fixture(scope="module")
def client():
    from distributed import Client

    with Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as made:
        yield made


@pytest.mark.parametrize("on", covering_runs(), ids="+".join)
def test_all_products_agree(on, tmp_path, client):
    run = Run(on, tmp_path, client)
    model, maps = run.model, run.model.grid(**run.grid)
    mean, variance = maps.prediction.ravel(), maps.variance.ravel()
    sd, centres = np.sqrt(variance), scenes.centres(maps)
    assert (sd > 0).all()

    def close(found, expected, share, what):
        assert (np.abs(np.ravel(found) - expected) <= share * sd).all(), what

    points = model.predict(run.at(centres))
    close(points.prediction, mean, 1e-6, "predict")
    np.testing.assert_allclose(points.variance, variance, rtol=1e-6)
    np.testing.assert_allclose(model.error_covariance(run.at(centres)).diagonal(), variance, 0.1)

    saved = NestedKriging(model=model.save(tmp_path / "model.json"), method=run.settings["method"])
    again = saved.fit(run.points, "z", where=run.fit.get("where")).grid(**run.grid)
    close(again.prediction, mean, 1e-4, "saved model")
    np.testing.assert_allclose(again.variance.ravel(), variance, rtol=1e-4)

    steps = (np.arange(12) + 0.5) / 12 - 0.5
    nodes = centres[:, None] + CELL * np.array(list(itertools.product(steps, steps)))
    fine = model.predict(run.at(nodes.reshape(-1, 2)))
    averaged = fine.prediction.to_numpy().reshape(len(centres), -1).mean(axis=1)
    squares = gpd.GeoDataFrame(
        geometry=shapely.box(*(centres - CELL / 2).T, *(centres + CELL / 2).T), crs=scenes.UTM
    )
    cells, polygons = model.grid(**run.grid, support="cell"), model.predict(squares, **run.level)
    close(cells.prediction, averaged, 0.3, "cell means")
    close(polygons.prediction, averaged, 0.2, "polygon means")
    np.testing.assert_allclose(cells.variance.ravel(), polygons.variance, rtol=0.3)
    assert (polygons.variance < fine.variance.to_numpy().reshape(len(centres), -1).mean(1)).all()

    drawn = model.simulate(REALIZATIONS, **run.grid).values.reshape(REALIZATIONS, -1)
    close(drawn.mean(axis=0), mean, 4 / REALIZATIONS**0.5, "mean of realizations")
    assert 0.75 < np.mean(drawn.var(axis=0) / variance) < 1.3

    scores = model.cross_validate(folds=5)
    assert scores.rmse < scores.baseline and abs(scores.bias) < 0.25 * scores.rmse
    assert 0.87 < scores.cover95 <= 1 and 0.7 < np.nanstd(scores.residuals.zscore) < 1.4
    if "suspects" in on:
        assert 33 in model.suspects_.feature[model.suspects_.dropped].tolist()
