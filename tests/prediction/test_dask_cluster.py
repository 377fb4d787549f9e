"""Real Dask worker processes on loopback."""

import time
import warnings

import numpy as np
import psutil
import pytest
import rasterio
import shapely
from geopandas import GeoSeries

from nk_engine.cli.program import run
from nk_engine.prediction.dask_cluster import worker_tasks
from nk_engine.prediction.dask_cluster.connection import Connection
from tests.refusals import refused
from tests.scenes import HELD_FLAGS, held, read_raster, survey

distributed = pytest.importorskip("distributed")
POINTS = survey(1500)


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize(("method", "count"), [("tiled", 1500), ("full", 100), ("pointwise", 100)])
def test_a_client_gives_what_threads_give(client, method, count):
    remote, local = (
        held(method=method, scheduler=each).fit(POINTS[:count], "z", error="sd").grid(20)
        for each in (client, None)
    )
    with distributed.get_task_stream(client) as stream:
        np.testing.assert_allclose(remote.prediction, local.prediction, rtol=1e-12)
    assert len(stream.data) > 1
    np.testing.assert_allclose(remote.variance, local.variance, rtol=1e-11)


def on_both(client, ask, **fitting):
    """What `ask` gives on the cluster and on threads, and the number of items that workers did."""
    remote, local = (held(scheduler=each).fit(POINTS, "z", **fitting) for each in (client, None))
    with distributed.get_task_stream(client) as stream:
        found = ask(remote)
    return found, ask(local), sum(str(task["key"]).startswith("krige") for task in stream.data)


WEST, SOUTH, EAST, NORTH = POINTS.total_bounds
SQUARE = GeoSeries([shapely.box(WEST + 400, SOUTH + 400, WEST + 499, SOUTH + 499)], crs=POINTS.crs)
REQUESTS = {
    "realizations": lambda model: model.simulate(2, cell=50, seed=1).values,
    "cell means": lambda model: model.grid(50, support="cell").variance,
    "polygons": lambda model: model.predict(SQUARE).variance,
    "leave-one-out": lambda model: model.cross_validate().rmse,
    "folds": lambda model: model.cross_validate(folds=2).rmse,
}


@pytest.mark.parametrize("name", REQUESTS)
def test_other_requests_run_there_too(client, name):
    remote, local, items = on_both(client, lambda model: (REQUESTS[name](model), model.notes_))
    np.testing.assert_allclose(remote[0], local[0], rtol=1e-11)
    assert items and remote[1] == local[1]


def test_the_client_reads_rasters_for_the_workers_and_hears_their_notes(client, tmp_path):
    heights = np.add.outer(np.arange(40.0), np.arange(40.0) ** 2)
    heights[10:13, 10:13] = np.nan
    place = rasterio.transform.from_bounds(WEST - 9, SOUTH - 9, EAST + 9, NORTH + 9, 40, 40)
    path = tmp_path / "heights.tif"
    with rasterio.open(path, "w", "GTiff", 40, 40, 1, POINTS.crs, place, "float64") as raster:
        raster.write(heights, 1)

    def ask(model):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            prediction = model.grid(20).prediction
        return prediction, [str(each.message) for each in said if "cells" in str(each.message)]

    remote, local, items = on_both(client, ask, covariates={"height": path})
    np.testing.assert_array_equal(remote[0], local[0])
    assert items and remote[1] == local[1]
    assert any("no value for covariate" in each for each in remote[1])


def test_a_map_sends_the_workers_less_than_its_cell_means_do(client, monkeypatch):
    sent, upload = [], Connection._upload

    def counted(connection, pieces):
        sent[-1] += sum(map(len, pieces))
        return upload(connection, pieces)

    monkeypatch.setattr(Connection, "_upload", counted)
    model = held(scheduler=client).fit(POINTS, "z", error="sd")
    for support in ("point", "cell"):
        sent.append(0)
        _ = model.grid(200, support=support).prediction
    assert 0 < sent[0] < sent[1] - 64 * len(POINTS)


def test_several_values_with_a_kriged_covariate_and_a_report(client, tmp_path):
    points = POINTS.assign(twice=2 * POINTS.z + POINTS.sd, east=np.sin(POINTS.geometry.x / 300))
    points.to_file(tmp_path / "points.gpkg")
    command = ["grid", str(tmp_path / "points.gpkg"), "--value=z", "--value=twice", "--cell=25"]
    command += ["--covariate=east", "--quantile=0.9", *HELD_FLAGS]
    assert run([*command, "-o", str(tmp_path / "threads")]) == 0
    with distributed.get_task_stream(client) as stream:
        flags = ["-o", str(tmp_path / "dask"), "--scheduler", client.scheduler.address]
        assert run([*command, *flags]) == 0
    assert sum(str(task["key"]).startswith("krige") for task in stream.data) >= 8
    for name in ("z/prediction", "z/variance", "twice/prediction", "twice/quantiles"):
        remote, local = (
            read_raster(tmp_path / each / f"{name}.tif") for each in ("dask", "threads")
        )
        assert np.array_equal(remote, local)
    assert "could not be completed" not in (tmp_path / "dask/twice/report.html").read_text("utf-8")


def test_workers_keep_nothing_afterwards(client):
    _ = held(scheduler=client).fit(POINTS, "z").grid(100).prediction
    assert not any(client.run(lambda: len(worker_tasks._OPENED)).values())


def test_a_cluster_object_that_starts_with_no_workers():
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, dashboard_address=None
    ) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        remote, local = (held(scheduler=each).fit(POINTS, "z").grid(50) for each in (cluster, None))
        np.testing.assert_array_equal(remote.prediction, local.prediction)


def test_workers_with_another_release_are_refused(client, monkeypatch):
    monkeypatch.setattr("nk_engine.prediction.dask_cluster.connection.VERSION", "0.0")
    with refused("Every Dask worker needs"):
        _ = held(scheduler=client).fit(POINTS, "z").grid(100).prediction


def test_the_same_raster_when_a_worker_is_killed_midway(client, tmp_path, monkeypatch):
    POINTS.to_file(tmp_path / "points.gpkg")
    command = [
        "grid",
        str(tmp_path / "points.gpkg"),
        "--value=z",
        "--cell=2",
        "--no-report",
        *HELD_FLAGS,
    ]
    assert run([*command, "-o", str(tmp_path / "threads")]) == 0
    address, worker = next(iter(client.run(lambda: psutil.Process().pid).items()))
    killed = []

    def kill_when_busy(console, stage, fraction):
        if stage == "Kriging" and fraction > 0 and not killed:
            deadline = time.monotonic() + 2
            while not client.processing()[address] and time.monotonic() < deadline:
                time.sleep(0.001)
            psutil.Process(worker).kill()
            killed.append(fraction)

    monkeypatch.setattr("nk_engine.cli.console.Console.progress", kill_when_busy)
    assert (
        run([*command, "-o", str(tmp_path / "dask"), "--scheduler", client.scheduler.address]) == 0
    )
    assert 0 < killed[0] < 0.5
    for name in ("prediction.tif", "variance.tif"):
        assert np.array_equal(
            *(read_raster(tmp_path / each / name) for each in ("dask", "threads"))
        )


@pytest.mark.parametrize(
    ("scheduler", "message"),
    [("nonsense://127.0.0.1", "No Dask scheduler"), (8786, "or a cluster")],
)
def test_what_is_no_scheduler_is_refused(scheduler, message):
    with refused(message):
        _ = held(scheduler=scheduler).fit(POINTS, "z").grid(100).prediction
